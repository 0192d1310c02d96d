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
_TINY = np.float32(1e-20)
_BELOW, _PEAK, _ABOVE, _LAST = range(4)


class Peaks:
    """For each cell: the sharpest frame's position, its neighbours, and the lowest sample."""

    def __init__(self, grid: tuple[int, ...]) -> None:
        self._value = np.full((4, *grid), _NONE, np.float32)
        self._place = np.full((4, *grid), _NONE, np.float32)
        self._floor = np.full(grid, -_NONE, np.float32)
        self._logs = np.empty((4, *grid), np.float32)

    def add(self, sharpness: Array, position: float) -> None:
        """Take in one frame. `sharpness` is negative where the frame does not reach."""
        value, place = self._value.reshape(4, -1), self._place.reshape(4, -1)
        _update(sharpness.ravel(), np.float32(position), value, place, self._floor.ravel())

    def read(self, depth: Array, contrast: Array) -> None:
        """Write each peak's position, and the log of the ratio of its top to the lowest sample."""
        logs, floor = self._logs, self._logs[_LAST]
        np.maximum(self._value[:_LAST], _TINY, out=logs[:_LAST])
        np.maximum(self._floor, _TINY, out=floor)
        np.log(logs, out=logs)
        np.subtract(logs[_PEAK], floor, out=contrast)
        _vertex(logs.reshape(4, -1), self._place.reshape(4, -1), depth.reshape(-1))

    def top(self, out: Array | None = None) -> Array:
        return np.asarray(np.maximum(self._value[_PEAK], _TINY, out=out))


@inline
def _nearer(
    flanks: tuple[np.float32, ...], peak: np.float32, sample: np.float32, at: np.float32
) -> tuple[np.float32, ...]:
    """The value and place below the peak and above it, with a sample taken in if it is nearer."""
    below, below_at, above, above_at = flanks
    under = (below_at <= at) & (at < peak)
    over = (at > peak) & ((at <= above_at) | (above_at == _NONE))
    return (
        sample if under else below,
        at if under else below_at,
        sample if over else above,
        at if over else above_at,
    )


@kernel
def _update(
    sharpness: Array, position: np.float32, value: Array, place: Array, floor: Array
) -> None:
    for i in range(len(sharpness)):
        sample, top, peak = sharpness[i], value[_PEAK, i], place[_PEAK, i]
        if sample < 0:
            continue
        flanks = value[_BELOW, i], place[_BELOW, i], value[_ABOVE, i], place[_ABOVE, i]
        if sample > top:
            fresh = _nearer((_NONE, _NONE, _NONE, _NONE), position, flanks[0], flanks[1])
            fresh = _nearer(fresh, position, flanks[2], flanks[3])
            fresh = _nearer(fresh, position, top, peak)
            fresh = _nearer(fresh, position, value[_LAST, i], place[_LAST, i])
            value[_PEAK, i], place[_PEAK, i] = sample, position
        else:
            fresh = _nearer(flanks, peak, sample, position)
        value[_BELOW, i], place[_BELOW, i], value[_ABOVE, i], place[_ABOVE, i] = fresh
        value[_LAST, i], place[_LAST, i] = sample, position
        floor[i] = min(floor[i], sample)


@kernel
def _vertex(logs: Array, place: Array, depth: Array) -> None:
    f = np.float32
    for i in range(len(depth)):
        peak, top = place[_PEAK, i], logs[_PEAK, i]
        flanked = (place[_BELOW, i] != _NONE) & (place[_ABOVE, i] != _NONE)
        left = peak - place[_BELOW, i] if flanked else f(1)
        right = place[_ABOVE, i] - peak if flanked else f(1)
        rise = top - logs[_BELOW, i] if flanked else f(0)
        fall = top - logs[_ABOVE, i] if flanked else f(0)
        lean = rise * right * right - fall * left * left
        vertex = peak + f(0.5) * lean / (rise * right + fall * left + _TINY)
        depth[i] = f(0) if peak == _NONE else vertex
