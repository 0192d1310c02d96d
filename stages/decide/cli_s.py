"""Each frame's focus response in; the pixels at which it is the sharpest so far out.

This is CLI-S ("simple linear combination of images"), Algorithm 3 of the paper below, taken one
frame at a time. ΔF (equation 29) is the frame's response less the *kept* response, that of each
pixel's winner so far. A frame wins a pixel where the sum of ΔF over a window round it (equation 41)
is positive; a tie keeps the earlier frame. The response is kept, not measured again on the
composite, because the composite's seams would pass for detail and win for ever. On two frames this
is the paper's algorithm exactly.

The integral image (equations 42 and 43) is held as running sums of one row at a time. They give the
same numbers, stay in the cache, and cannot overflow.

    F. Calderón, A. Garnica-Carrillo and J. J. Flores, "Fusión de Imágenes Multi Foco basado en la
    Combinación Lineal de Imágenes utilizando Imágenes Incrementales", Revista Iberoamericana de
    Automática e Informática Industrial 13(4), 450–461, 2016.
"""

import math

import numpy as np

from ..frames import Array
from ..geometry.placement import Placement
from ..imaging.jit import kernel


class CliS:
    """Decides for the frames of one stack, and holds its kept response."""

    def __init__(
        self, size: tuple[int, ...], dtype: np.dtype, window: int, block_side: int = 1
    ) -> None:
        """The canvas has `size` blocks, each of `block_side` pixels across."""
        total = np.int32 if dtype == np.uint16 else np.float64
        self._block_side, self._reach = block_side, window // block_side // 2
        self._kept = np.zeros(size, dtype)
        self._aligned = np.zeros(size, dtype)
        self._columns = np.zeros(size[1], total)
        self._integral = np.zeros(size[1] + 2 * self._reach + 1, total)
        self._empty = True

    def decide(self, response: Array, placement: Placement, wins: Array) -> None:
        """Set `wins` to 1 where this frame is the sharpest so far, and to 0 elsewhere."""
        blocks = placement.shrunk(self._block_side)
        margin = blocks.rim / self._block_side
        inside = blocks.coverage(margin)
        if not blocks.is_plain:
            blocks.nearest(response, inside, self._aligned)
            _tie_outside(self._kept, blocks.coverage(math.ceil(margin)), self._aligned)
            response = self._aligned
        scratch = self._columns, self._integral
        _compare(response, inside, self._reach, self._empty, *scratch, self._kept, wins)
        self._empty = False


@kernel
def _tie_outside(kept: Array, inside: Array, response: Array) -> None:
    """Make ΔF zero outside the frame."""
    for y in range(len(kept)):
        for x in range(inside[y, 1]):
            response[y, x] = kept[y, x]
        for x in range(inside[y, 2], kept.shape[1]):
            response[y, x] = kept[y, x]


@kernel
def _compare(
    response: Array,
    inside: Array,
    reach: int,
    first: bool,
    columns: Array,
    integral: Array,
    kept: Array,
    wins: Array,
) -> None:
    """Write `wins` from the window sums of ΔF, and copy the winners' response into `kept`.

    `columns` sums ΔF over the window's rows. A row of `kept` is updated only once the window has
    left it, and while it is still in the cache.
    """
    height, width = kept.shape
    number, u = columns.dtype.type, np.uint64
    # integral[reach + 1 + x] sums the columns up to x. It may wrap round; differences do not.
    before, sums, after = integral[:width], integral[reach + 1 :], integral[2 * reach + 1 :]
    columns[:] = 0
    for y in range(-reach, height + reach + 1):
        if y + reach < height:
            at = u(y + reach)
            for x in range(width):
                columns[x] += number(response[at, x]) - number(kept[at, x])
        if y - reach > 0:
            # `% height` changes no value; it is there for speed. Without it LLVM checks the arrays
            # for overlap once, over the skipped rows too, and does not vectorise if they adjoin.
            at = u((y - reach - 1) % height)
            for x in range(width):
                challenger, holder = response[at, x], kept[at, x]
                columns[x] -= number(challenger) - number(holder)
                kept[at, x] = challenger if wins[at, x] else holder
        if 0 <= y < height:
            total = number(0)
            for x in range(width):
                total += columns[x]
                sums[x] = total
            sums[width:] = sums[width - 1]
            row = wins[y]
            for x in range(width):
                row[x] = first | (number(after[x] - before[x]) > 0)
            row[: inside[y, 1]] = 0
            row[inside[y, 2] :] = 0
