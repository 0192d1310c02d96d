"""The arrays that stages hand to one another. They may be private or lie in shared memory."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .frames import Allocate, Array, FrameFormat
from .geometry.canvas import CanvasGeometry
from .imaging.filters import blocks_in
from .scores import Scores


@dataclass(frozen=True)
class Slot:
    """One frame, and what the stages find out about it on its way down the chain.

    What is measured has the frame's geometry, and what is decided has the canvas's.
    """

    pixels: Array
    scores: Scores
    _block_side: Array
    _response: Array
    cell_response: Array
    """For each cell of the frame, the mean response."""
    cell_grey: Array
    """For each cell of the frame, the mean brightness."""
    _wins: Array
    depth: Array
    """For each cell of the canvas, the sub-frame focus position so far."""
    confidence: Array
    """For each cell of the canvas, from 0 to 1: how far to trust that position."""
    sharpest: Array
    """For each cell of the canvas, the highest mean response so far."""
    opacity: Array | None = None
    """(height, width, 1), if the frames have any."""
    holes: Array | None = None
    """For frames of floats: True for the values that were NaN or infinite, and have been filled."""

    @classmethod
    def create(
        cls, form: FrameFormat, geometry: CanvasGeometry, allocate: Allocate = np.zeros
    ) -> Self:
        frame_cells = blocks_in(form.size, geometry.cell_side)
        return cls(
            pixels=allocate(form.shape, form.working_dtype),
            scores=Scores.create(form, allocate),
            _block_side=allocate((), np.uint8),
            _response=allocate(form.size, form.response_dtype),
            cell_response=allocate(frame_cells, np.float32),
            cell_grey=allocate(frame_cells, np.float32),
            _wins=allocate(geometry.size, np.uint8),
            depth=allocate(geometry.cell_grid, np.float32),
            confidence=allocate(geometry.cell_grid, np.float32),
            sharpest=allocate(geometry.cell_grid, np.float32),
            opacity=allocate((*form.size, 1), form.working_dtype) if form.alpha else None,
            holes=allocate(form.shape, bool) if np.dtype(form.dtype).kind == "f" else None,
        )

    @property
    def block_side(self) -> int:
        """How many pixels across one value of `response` or `wins` stands for."""
        return int(self._block_side) or 1

    def set_block_side(self, block_side: int) -> None:
        self._block_side[()] = block_side

    @property
    def response(self) -> Array:
        """For each block of the frame, the focus measure on which CLI-S decides."""
        return self._in_blocks(self._response)

    @property
    def wins(self) -> Array:
        """For each block of the canvas, 1 where this frame is the sharpest so far."""
        return self._in_blocks(self._wins)

    def _in_blocks(self, plane: Array) -> Array:
        """The start of a plane's memory, as the smaller plane that blocks need."""
        return np.ndarray(blocks_in(plane.shape, self.block_side), plane.dtype, plane)


@dataclass(frozen=True)
class Canvas:
    """The picture so far."""

    geometry: CanvasGeometry
    composite: Array
    """Each pixel from the frame that is sharpest there."""
    preview: Array
    """The picture as it would be saved now."""
    depth: Array
    """For each cell, the focus position: refined, except where it has changed since."""
    confidence: Array
    opacity: Array | None = None
    """(height, width, 1), if the frames have any."""

    @classmethod
    def create(
        cls, form: FrameFormat, geometry: CanvasGeometry, allocate: Allocate = np.zeros
    ) -> Self:
        shape = (*geometry.size, form.channels)
        return cls(
            geometry,
            composite=allocate(shape, form.working_dtype),
            preview=allocate(shape, form.working_dtype),
            depth=allocate(geometry.cell_grid, np.float32),
            confidence=allocate(geometry.cell_grid, np.float32),
            opacity=allocate((*geometry.size, 1), form.working_dtype) if form.alpha else None,
        )


@dataclass(frozen=True)
class Snapshot:
    """What fuse hands to refine, cell by cell, and the answer that it gets back."""

    depth: Array
    confidence: Array
    guide: Array
    """The picture, along whose edges the depth is smoothed."""
    refined: Array
    """The answer: the smoothed depth."""

    @classmethod
    def create(
        cls, form: FrameFormat, geometry: CanvasGeometry, allocate: Allocate = np.zeros
    ) -> Self:
        grid = geometry.cell_grid
        return cls(
            depth=allocate(grid, np.float32),
            confidence=allocate(grid, np.float32),
            guide=allocate((*grid, form.channels), np.float32),
            refined=allocate(grid, np.float32),
        )
