"""The geometry of the canvas: the rectangle on which a stack's picture is built.

A stack's coordinates are the pixels of its first frame. The canvas is any rectangle in those
coordinates, so it may be larger than a frame and start to the left of it or above it.
"""

from dataclasses import dataclass
from typing import Self

from ..frames import FrameFormat
from ..imaging.filters import blocks_in, shrink_factor

_MOST_CELLS = 150_000
"""Cells that one frame covers. More give a finer live height map, and slower refinement."""


@dataclass(frozen=True)
class CanvasGeometry:
    size: tuple[int, int]
    """(height, width) in pixels."""
    origin: tuple[int, int] = (0, 0)
    """The stack's coordinates (x, y) of the canvas's first pixel."""
    cell_side: int = 1
    """Live depth and confidence are kept for square cells of this many pixels across."""

    @classmethod
    def around(cls, form: FrameFormat, margin: int = 0) -> Self:
        """The canvas that holds the first frame, with `margin` more pixels on every side."""
        size = form.height + 2 * margin, form.width + 2 * margin
        return cls(size, (-margin, -margin), shrink_factor(form.size, _MOST_CELLS))

    @property
    def cell_grid(self) -> tuple[int, int]:
        """How many rows and columns of cells cover the canvas."""
        return blocks_in(self.size, self.cell_side)
