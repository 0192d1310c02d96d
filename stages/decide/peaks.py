"""The peak of each cell's focus curve, kept up frame by frame.

Round its peak a focus curve is close to a Gaussian, so a parabola through the logarithms of the
highest sample and its two neighbours finds the peak between frames. Positions may come in any
order and at uneven steps.
"""

import numpy as np

from ..frames import Array
from ..jit import inline, kernel

_NONE = np.float32(-1e30)
"""Stands for a sample that has not been taken, and for its position."""
_BELOW, _PEAK, _ABOVE, _LAST = range(4)


class Peaks:
    """For each cell: the sharpest frame's position, its neighbours, and the lowest sample."""

    def __init__(self, grid: tuple[int, ...]) -> None:
        self._value = np.full((4, *grid), _NONE, np.float32)
        self._place = np.full((4, *grid), _NONE, np.float32)
        self._floor = np.full(grid, -_NONE, np.float32)
        self._log = np.empty(grid, np.float32)

    def add(self, sharpness: Array, position: float, depth: Array, contrast: Array) -> None:
        """Take in one frame, and write out the state so far.

        `sharpness` is negative where the frame does not reach. `contrast` receives the log of the
        ratio between the highest and the lowest sample.
        """
        np.log(np.maximum(sharpness, 1e-20, out=self._log), out=self._log)
        value, place = self._value.reshape(4, -1), self._place.reshape(4, -1)
        floor, log = self._floor.ravel(), self._log.ravel()
        _update(sharpness.ravel(), log, np.float32(position), value, place, floor)
        _read(value, place, floor, depth.reshape(-1), contrast.reshape(-1))


@inline
def _offer(value: Array, place: Array, i: int, sample: float, position: np.float32) -> None:
    """Keep a sample if it is the nearest to the peak on its side."""
    peak = place[_PEAK, i]
    if place[_BELOW, i] <= position < peak:
        value[_BELOW, i], place[_BELOW, i] = sample, position
    elif position > peak and (position <= place[_ABOVE, i] or place[_ABOVE, i] == _NONE):
        value[_ABOVE, i], place[_ABOVE, i] = sample, position


@kernel
def _update(
    sharpness: Array, log: Array, position: np.float32, value: Array, place: Array, floor: Array
) -> None:
    for i in range(len(log)):
        if sharpness[i] < 0:
            continue
        if log[i] > value[_PEAK, i]:
            known = (
                (value[_BELOW, i], place[_BELOW, i]),
                (value[_PEAK, i], place[_PEAK, i]),
                (value[_ABOVE, i], place[_ABOVE, i]),
                (value[_LAST, i], place[_LAST, i]),
            )
            value[_PEAK, i], place[_PEAK, i] = log[i], position
            place[_BELOW, i] = place[_ABOVE, i] = _NONE
            for sample, at in known:
                _offer(value, place, i, sample, at)
        else:
            _offer(value, place, i, log[i], position)
        value[_LAST, i], place[_LAST, i] = log[i], position
        floor[i] = min(floor[i], log[i])


@kernel
def _read(value: Array, place: Array, floor: Array, depth: Array, contrast: Array) -> None:
    f = np.float32
    for i in range(len(depth)):
        peak, top = place[_PEAK, i], value[_PEAK, i]
        flanked = (place[_BELOW, i] != _NONE) & (place[_ABOVE, i] != _NONE)
        left = peak - place[_BELOW, i] if flanked else f(1)
        right = place[_ABOVE, i] - peak if flanked else f(1)
        rise = top - value[_BELOW, i] if flanked else f(0)
        fall = top - value[_ABOVE, i] if flanked else f(0)
        lean = rise * right * right - fall * left * left
        depth[i] = peak + f(0.5) * lean / (rise * right + fall * left + f(1e-20))
        contrast[i] = top - floor[i]
