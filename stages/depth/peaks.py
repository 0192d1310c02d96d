"""Each frame's sharpness in; the focus position at which each cell is sharpest out.

Round its peak a focus curve is close to a Lorentzian, so a parabola through the reciprocals of the
highest sample and its two neighbours finds the peak between frames. Fitting a Gaussian would pull
heights towards whole frames. Positions may come in any order and at uneven steps.
"""

import numpy as np

from ..frames import Array
from ..imaging.jit import inline, kernel

_NONE = np.float32(-1e30)
"""Stands for a sample that has not been taken, and for its position."""
_TINY = np.float32(1e-20)
"""Keeps ratios finite where the sharpness is zero."""
_BELOW, _PEAK, _ABOVE, _LAST = range(4)
"""The samples kept for a cell: the peak, its neighbours in position, and the latest frame's."""


class Peaks:
    """For each cell: the sharpest frame's position, its neighbours, and the lowest sample."""

    def __init__(self, grid: tuple[int, ...]) -> None:
        self._value = np.full((4, *grid), _NONE, np.float32)
        self._place, self._last_at = np.full((3, *grid), _NONE, np.float32), _NONE
        self._floor = np.full(grid, -_NONE, np.float32)

    def add(self, sharpness: Array, position: float) -> None:
        """Take in one frame. `sharpness` is negative where the frame does not reach."""
        value, place = self._value.reshape(4, -1), self._place.reshape(3, -1)
        at, last_at, self._last_at = np.float32(position), self._last_at, np.float32(position)
        _update(sharpness.ravel(), at, last_at, value, place, self._floor.ravel())

    def read(self, depth: Array, contrast: Array) -> None:
        """Write each peak's position, and the log of the ratio of its top to the lowest sample."""
        value, place = self._value.reshape(4, -1), self._place.reshape(3, -1)
        _fit_parabolas(value, place, self._floor.ravel(), depth.reshape(-1), contrast.reshape(-1))

    def flanked(self) -> Array:
        """True where frames were taken on both sides of the peak."""
        return np.asarray((self._place[_BELOW] != _NONE) & (self._place[_ABOVE] != _NONE))

    def top(self, out: Array | None = None) -> Array:
        """Each cell's highest sharpness, never quite zero."""
        return np.asarray(np.maximum(self._value[_PEAK], _TINY, out=out))


@inline
def _with_nearer_neighbour(
    neighbours: tuple[np.float32, ...], peak: np.float32, sample: np.float32, at: np.float32
) -> tuple[np.float32, ...]:
    """`neighbours`, with one replaced by `sample` if its position `at` is nearer to `peak`.

    They are the value and position below the peak, then the value and position above it.
    """
    below, below_at, above, above_at = neighbours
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
    sharpness: Array,
    position: np.float32,
    last_at: np.float32,
    value: Array,
    place: Array,
    floor: Array,
) -> None:
    """Keep a sample if it is a cell's new peak, or nearer to the peak than a neighbour."""
    tops, below_at, above_at = value[_PEAK], place[_BELOW], place[_ABOVE]
    for i in range(len(sharpness)):
        sample, top = sharpness[i], tops[i]
        beside = (below_at[i] <= position) & ((position <= above_at[i]) | (above_at[i] == _NONE))
        if not ((sample >= 0) & (beside | (sample > top))):
            continue
        neighbours = value[_BELOW, i], below_at[i], value[_ABOVE, i], above_at[i]
        peak = place[_PEAK, i]
        if sample > top:
            updated = _with_nearer_neighbour(
                (_NONE, _NONE, _NONE, _NONE), position, neighbours[0], neighbours[1]
            )
            updated = _with_nearer_neighbour(updated, position, neighbours[2], neighbours[3])
            updated = _with_nearer_neighbour(updated, position, top, peak)
            if value[_LAST, i] >= 0:
                updated = _with_nearer_neighbour(updated, position, value[_LAST, i], last_at)
            tops[i], place[_PEAK, i] = sample, position
        else:
            updated = _with_nearer_neighbour(neighbours, peak, sample, position)
        value[_BELOW, i], below_at[i], value[_ABOVE, i], above_at[i] = updated
    last = value[_LAST]
    for i in range(len(sharpness)):
        last[i], lowest = sharpness[i], floor[i]
        floor[i] = min(lowest, sharpness[i]) if sharpness[i] >= 0 else lowest


@inline
def _log_ratio(high: np.float32, low: np.float32) -> np.float32:
    """log(high / low), to 0.1 % up to a ratio of 100, in a form that vectorises."""
    f = np.float32
    root = np.sqrt(np.sqrt(np.sqrt(max(low, _TINY) / max(high, _TINY))))
    u = (f(1) - root) / (f(1) + root)
    return f(f(16) * u * (f(1) + f(1 / 3) * u * u))


@kernel
def _fit_parabolas(value: Array, place: Array, floor: Array, depth: Array, contrast: Array) -> None:
    f = np.float32
    for i in range(len(depth)):
        peak, below_at, above_at = place[_PEAK, i], place[_BELOW, i], place[_ABOVE, i]
        flanked = (below_at != _NONE) & (above_at != _NONE)
        left, right = peak - below_at if flanked else f(0), above_at - peak if flanked else f(0)
        top = max(value[_PEAK, i], _TINY)
        rise = top / max(value[_BELOW, i], f(1e-4) * top) - f(1)
        fall = top / max(value[_ABOVE, i], f(1e-4) * top) - f(1)
        lean = rise * right * right - fall * left * left
        vertex = peak + f(0.5) * lean / (rise * right + fall * left + _TINY)
        depth[i] = f(0) if peak == _NONE else vertex
    for i in range(len(depth)):
        contrast[i] = _log_ratio(value[_PEAK, i], min(floor[i], value[_PEAK, i]))
