"""Rendering a depth map that was refined cell by cell, at the picture's full size."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from ..buffers import Canvas
from ..frames import Array
from ..geometry.resample import copy_runs
from ..imaging.filters import enlarge
from ..imaging.jit import kernel
from ..stack import Slice, typical_step
from .interpolate import Interpolator
from .runs import find_runs

_BAND_PIXELS = 100_000
_WIDE = 1.6
"""Slices more steps apart than this have lost one between them, and cannot stand in for it."""
_NEAR = 2.0
"""There, a winner within this many slices of the depth is taken to be the lost one."""
_UNNOTICED = 0.25
"""A change of depth, in slices, not worth repainting; five times that where all is plain."""
_AROUND = np.ones((3, 3), np.uint8)


class Repainter:
    """Keeps the preview rendered from the latest depth, redoing only what has changed."""

    def __init__(self, canvas: Canvas, index: Array) -> None:
        self._composite, self._out = canvas.composite, canvas.preview
        self._geometry, self._index = canvas.geometry, index
        self._lower, self._upper = np.empty_like(self._out), np.empty_like(self._out)
        self._painted: Array | None = None
        self._frames = 0

    def repaint(
        self, depth: Array, confidence: Array, slices: Sequence[Slice], positions: Array
    ) -> Iterator[None]:
        """Render band by band, pausing after each so that frames need not wait.

        `depth` rests on the frames whose `positions` are given. The composite's own pixel stays
        where a later frame has won since, and where it comes from a slice that has been let go.
        """
        interpolator, side = Interpolator(slices, self._geometry), self._geometry.cell_side
        place, winners = interpolator.place(depth), interpolator.place(positions)
        sparse = interpolator.gap(place) > _WIDE * typical_step(positions)
        stale = self._stale_cells(depth, confidence, place, interpolator)
        height, width = self._index.shape
        cell_rows = max(1, _BAND_PIXELS // (width * side))
        for first in range(0, len(place), cell_rows):
            rows = slice(first * side, min((first + cell_rows) * side, height))
            margin = min(first, 1)
            cells = place[first - margin : first + cell_rows + 1]
            band = enlarge(cells, side, (len(cells) * side, width))[margin * side :]
            band = band[: rows.stop - rows.start].copy()
            redo = np.empty(band.shape, np.uint8)
            near = sparse[first:], stale[first:]
            _plan(self._index[rows], self._frames, winners, *near, side, band, redo)
            runs = find_runs(redo, top=rows.start)
            copy_runs(self._composite, runs, self._lower)
            copy_runs(self._composite, runs, self._upper)
            interpolator.render(band, self._lower, self._upper, top=rows.start)
            copy_runs(self._lower, runs, self._out)
            yield
        self._frames = len(positions)

    def _stale_cells(
        self, depth: Array, confidence: Array, place: Array, interpolator: Interpolator
    ) -> Array:
        if self._painted is None:
            self._painted = depth.copy()
            return np.ones(depth.shape, np.uint8)
        change = np.abs(place - interpolator.place(self._painted))
        moved = change > _UNNOTICED * (5 - 4 * confidence)
        np.copyto(self._painted, depth, where=moved)
        return cv2.dilate(moved.view(np.uint8), _AROUND)


@kernel
def _plan(
    index: Array,
    painted: int,
    winners: Array,
    sparse: Array,
    stale: Array,
    side: int,
    place: Array,
    redo: Array,
) -> None:
    """Mark the pixels to redo, and make `place` negative where there is nothing to interpolate."""
    u, shift = np.uint64, np.uint64(np.log2(side))
    for y in range(place.shape[0]):
        is_sparse, is_stale = sparse[y // side], stale[y // side]
        for x in range(place.shape[1]):
            cell, frame = u(x) >> shift, index[y, x]
            redo[y, x] = wanted = frame < len(winners) and (is_stale[cell] or frame >= painted)
            if not wanted or (is_sparse[cell] and abs(winners[u(frame)] - place[y, x]) <= _NEAR):
                place[y, x] = -1
