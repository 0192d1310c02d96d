"""CLI-S: Algorithm 3 of Calderón, Garnica-Carrillo and Flores, taken one frame at a time.

A frame wins a pixel where S, the sum of ΔF over a window round it (equation 41), is positive; a
tie keeps the earlier frame. ΔF compares the frame with the response that was *carried along* from
each pixel's winner (equation 29). Measuring the composite afresh would let its seams pass for
detail, and win for ever. On two frames both are the paper's algorithm exactly.

The integral image (equations 42 and 43) is held as running sums of one row at a time. They give
the same numbers, stay in the cache, and cannot overflow.
"""

import numpy as np

from ..frames import Array
from ..jit import kernel
from ..pose import Pose
from ..resample import coverage, nearest, rim


class CliS:
    """The carried response of one stack."""

    def __init__(self, size: tuple[int, int], dtype: np.dtype, window: int) -> None:
        total = np.int32 if dtype == np.uint16 else np.float64
        self._reach = window // 2
        self._kept = np.zeros(size, dtype)
        self._aligned = np.zeros(size, dtype)
        self._columns = np.zeros(size[1], total)
        self._integral = np.zeros(size[1] + window, total)
        self._empty = True

    def decide(self, response: Array, pose: Pose, wins: Array) -> None:
        """Set `wins` to 1 where this frame is the sharpest so far, and to 0 elsewhere."""
        inside = coverage(pose, self._kept.shape, rim(pose, self._kept.shape))
        if not pose.is_identity:
            nearest(response, pose, inside, self._aligned)
            _abstain(self._kept, inside, self._aligned)
            response = self._aligned
        if self._empty:
            wins[:] = 1
            self._empty = False
        else:
            _compare(response, self._kept, self._reach, self._columns, self._integral, wins)
        _carry(response, inside, wins, self._kept)


@kernel
def _abstain(kept: Array, inside: Array, response: Array) -> None:
    """Make ΔF zero outside the frame."""
    for y in range(len(kept)):
        for x in range(inside[y, 1]):
            response[y, x] = kept[y, x]
        for x in range(inside[y, 2], kept.shape[1]):
            response[y, x] = kept[y, x]


@kernel
def _compare(
    response: Array, kept: Array, reach: int, columns: Array, integral: Array, wins: Array
) -> None:
    height, width = kept.shape
    number = columns.dtype.type
    # integral[reach + 1 + x] sums the columns up to x. It may wrap round; differences do not.
    before, sums, after = integral[:width], integral[reach + 1 :], integral[2 * reach + 1 :]
    columns[:] = 0
    for y in range(-reach, height):
        if y + reach < height:
            new, old = response[y + reach], kept[y + reach]
            for x in range(width):
                columns[x] += number(new[x]) - number(old[x])
        if y - reach > 0:
            new, old = response[y - reach - 1], kept[y - reach - 1]
            for x in range(width):
                columns[x] -= number(new[x]) - number(old[x])
        if y >= 0:
            total = number(0)
            for x in range(width):
                total += columns[x]
                sums[x] = total
            sums[width:] = sums[width - 1]
            row = wins[y]
            for x in range(width):
                row[x] = number(after[x] - before[x]) > 0


@kernel
def _carry(response: Array, inside: Array, wins: Array, kept: Array) -> None:
    for y in range(len(kept)):
        row, new, old = wins[y], response[y], kept[y]
        row[: inside[y, 1]] = 0
        row[inside[y, 2] :] = 0
        for x in range(len(row)):
            challenger, holder = new[x], old[x]
            old[x] = challenger if row[x] else holder
