"""The arrays that stages hand to one another. They may be private or lie in shared memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .frames import Array, FrameFormat
from .imaging.filters import blocks_in, shrink_factor

Allocate = Callable[[tuple[int, ...], Any], Array]

_MOST_CELLS = 150_000


def cell_side(form: FrameFormat) -> int:
    """Live depth and confidence are kept for square cells of this many pixels across."""
    return shrink_factor(form.size, _MOST_CELLS)


def cell_grid(form: FrameFormat) -> tuple[int, int]:
    return blocks_in(form.size, cell_side(form))


@dataclass(frozen=True)
class Slot:
    """One frame, and what the stages find out about it on its way down the chain."""

    pixels: Array
    _pooled: Array
    _response: Array
    _wins: Array
    grey: Array
    """For each cell, the mean brightness, in the frame's own geometry."""
    depth: Array
    """For each cell, the sub-frame focus position so far."""
    confidence: Array
    sharpest: Array
    """For each cell, the highest mean response so far."""

    @classmethod
    def create(cls, form: FrameFormat, allocate: Allocate = np.zeros) -> Self:
        return cls(
            allocate(form.shape, form.working_dtype),
            allocate((), np.bool_),
            allocate(form.size, form.response_dtype),
            allocate(form.size, np.uint8),
            *(allocate(cell_grid(form), np.float32) for _ in range(4)),
        )

    @property
    def block_side(self) -> int:
        """How many pixels across the blocks of `response` and `wins` are."""
        return 1 + int(self._pooled)

    def set_block_side(self, block_side: int) -> None:
        self._pooled[()] = block_side == 2

    @property
    def response(self) -> Array:
        """The focus measure, in the frame's own geometry."""
        return self._in_blocks(self._response)

    @property
    def wins(self) -> Array:
        """1 where this frame is the sharpest so far, in the stack's geometry."""
        return self._in_blocks(self._wins)

    def _in_blocks(self, plane: Array) -> Array:
        return np.ndarray(blocks_in(plane.shape, self.block_side), plane.dtype, plane)


@dataclass(frozen=True)
class Canvas:
    """The picture so far."""

    composite: Array
    """Each pixel from the frame that is sharpest there."""
    preview: Array
    """The composite, improved by the latest refinement."""
    depth: Array
    """For each cell, the focus position: refined, except where it has changed since."""
    confidence: Array

    @classmethod
    def create(cls, form: FrameFormat, allocate: Allocate = np.zeros) -> Self:
        return cls(
            allocate(form.shape, form.working_dtype),
            allocate(form.shape, form.working_dtype),
            allocate(cell_grid(form), np.float32),
            allocate(cell_grid(form), np.float32),
        )


@dataclass(frozen=True)
class Snapshot:
    """What fuse hands to refine, cell by cell, and the answer that it gets back."""

    depth: Array
    confidence: Array
    guide: Array
    refined: Array

    @classmethod
    def create(cls, form: FrameFormat, allocate: Allocate = np.zeros) -> Self:
        grid = cell_grid(form)
        return cls(
            allocate(grid, np.float32),
            allocate(grid, np.float32),
            allocate((*grid, form.channels), np.float32),
            allocate(grid, np.float32),
        )
