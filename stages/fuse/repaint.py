"""Rendering a depth map that was refined cell by cell, at the picture's full size."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from ..filters import enlarge
from ..frames import Array
from ..jit import kernel
from ..stack import Slice
from .interpolate import Interpolator

_BAND_PIXELS = 130_000
_CLIFF = 2.0
"""Where depth changes by more slices than this among neighbouring cells, it has an edge."""


def repaint(
    depth: Array,
    side: int,
    slices: Sequence[Slice],
    positions: Array,
    composite: Array,
    index: Array,
    out: Array,
) -> Iterator[None]:
    """Render into `out` band by band, pausing after each so that frames need not wait.

    `depth` rests on the frames whose `positions` are given. The composite's own pixel stays where
    a later frame has won since, and at an edge of the depth: the slices between the two sides show
    neither sharply, and the sharpest-index map knows best where the edge runs.
    """
    interpolator = Interpolator(slices)
    place, winners = interpolator.place(depth), interpolator.place(positions)
    around = np.ones((3, 3), np.uint8)
    low, high = cv2.erode(place, around), cv2.dilate(place, around)
    lower, upper = np.empty_like(out), np.empty_like(out)
    height, width = index.shape
    cell_rows = max(1, _BAND_PIXELS // (width * side))
    for first in range(0, len(place), cell_rows):
        rows = slice(first * side, min((first + cell_rows) * side, height))
        margin = min(first, 1)
        cells = place[first - margin : first + cell_rows + 1]
        band = enlarge(cells, side, (len(cells) * side, width))[margin * side :]
        band = band[: rows.stop - rows.start].copy()
        _keep_winners(index[rows], winners, low[first:], high[first:], side, band)
        lower[rows] = upper[rows] = composite[rows]
        interpolator.render(band, lower, upper, top=rows.start)
        out[rows] = lower[rows]
        yield


@kernel
def _keep_winners(
    index: Array, winners: Array, low: Array, high: Array, side: int, place: Array
) -> None:
    u, shift = np.uint64, np.uint64(np.log2(side))
    for y in range(place.shape[0]):
        lows, highs = low[y // side], high[y // side]
        for x in range(place.shape[1]):
            least, most = lows[u(x) >> shift], highs[u(x) >> shift]
            frame = index[y, x]
            if frame >= len(winners) or (
                most - least > _CLIFF and least - _CLIFF <= winners[u(frame)] <= most + _CLIFF
            ):
                place[y, x] = -1
