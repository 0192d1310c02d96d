"""Measured frames in; coarse focus curves out, which show whether the sweep was a good one.

Every method measures its frames, so this needs nothing that only some of them make.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from ....stages.buffers import Slot
from ....stages.frames import Array
from ....stages.fuse.store import SliceStore
from ....stages.geometry.canvas import CanvasGeometry
from ....stages.geometry.placement import Placement
from ....stages.geometry.pose import IDENTITY
from ....stages.imaging.filters import block_means, blocks_in, gaussian, shrink_factor
from ....stages.stack import Record, Slice

_MOST_BLOCKS = 600
"""Blocks into which the field is divided. More mix fewer heights in each, and feel noise more."""
_MOST_FRAMES = 200
"""Frames whose blocks are kept, at 2 kB each. A longer sweep is thinned out evenly."""
_COARSE_SIDE = 4
"""Cells across a point of the coarse scale. More follows wider blur, and less of a narrow one."""
_REGION = 4
"""Blocks across a region. More average out more noise and shake, and overlook a small specimen."""
_LEAST_REGION = 64
"""The same in pixels, for small frames."""
_EMPTY = 0.05
"""The share of the strongest detail that is added to each region's. Higher hides faint ones."""
_NO_DEPTH = np.zeros((1, 1), np.float32)


@dataclass(frozen=True)
class Curves:
    side: int
    """Pixels across a block."""
    frames: list[Slice]
    """The sharpness of each block. Where a frame does not reach, its nearest block stands in."""
    change: float
    """The most that any region's sharpness has changed, as a log ratio, over all the frames."""
    likeness: float
    """The least correlation of any frame's coarse detail with the first frame's."""


class Survey:
    """Follows one stack."""

    def __init__(self, geometry: CanvasGeometry) -> None:
        self._cells = max(_COARSE_SIDE, shrink_factor(geometry.cell_grid, _MOST_BLOCKS))
        self._side = self._cells * geometry.cell_side
        self._store = SliceStore(_MOST_FRAMES, 1)
        shape = (*blocks_in(geometry.size, max(self._side * _REGION, _LEAST_REGION)), 2)
        self._top, self._floor = np.zeros(shape, np.float32), np.full(shape, np.inf, np.float32)
        self._point = _COARSE_SIDE * geometry.cell_side
        self._first: Array | None = None
        self._likeness = 1.0

    @property
    def is_full(self) -> bool:
        return self._store.is_full

    def revise(self, positions: Mapping[int, float]) -> None:
        """Take better focus positions for earlier frames, given by their numbers."""
        for number, position in positions.items():
            self._store.revise(Record(number, position, IDENTITY))

    def add(self, slot: Slot, record: Record, placement: Placement) -> None:
        # The coarse scale goes on changing with the focus where the response has sunk into noise.
        grey = block_means(slot.cell_grey, _COARSE_SIDE)
        detail = grey - gaussian(grey, 1)
        self._compare(placement.shrunk(self._point).warp(detail))
        coarse = block_means(np.abs(detail), self._cells // _COARSE_SIDE)
        both = np.dstack([block_means(slot.cell_response, self._cells), coarse])
        amplitudes = placement.shrunk(self._side).warp(both) * np.float32(placement.mean_gain)
        regions = cv2.resize(amplitudes, self._top.shape[1::-1], interpolation=cv2.INTER_AREA)
        np.maximum(self._top, regions, out=self._top)
        np.minimum(self._floor, regions, out=self._floor)
        self._store.add(record, np.sqrt(amplitudes).prod(axis=2).view, _NO_DEPTH)

    def freeze(self) -> Curves:
        # Regions that are all but empty change by rounding alone.
        slack = _EMPTY * self._top.max(axis=(0, 1)) + 1e-30
        change = float(np.log((self._top + slack) / (self._floor + slack)).max())
        return Curves(self._side, self._store.slices(), change, self._likeness)

    def _compare(self, detail: Array) -> None:
        if length := cv2.norm(detail):
            unit = detail / np.float32(length)
            self._first = unit if self._first is None else self._first
            self._likeness = min(self._likeness, float((unit * self._first).sum()))
