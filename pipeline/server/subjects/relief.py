"""Heights, their uncertainty and their validity in; what the page shows of them out."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from ....stages.depth.validity import Validity
from ....stages.frames import Array
from ....stages.imaging.display import Range, coloured_depth, depth_range
from ....stages.imaging.filters import shrink, shrink_factor
from ..forms import Line, Unmeasured
from ..rendering import Part

_SURFACE_CELLS = 40_000
"""The most points in the 3D view's height map. More show finer relief, and are slower to draw."""
_PROFILE_POINTS = 400
"""The most points along a height profile. More resolve a long line better, in a larger answer."""
_MARKS = {Validity.FILLED: (175, 175, 175), Validity.OUT_OF_RANGE: (255, 100, 112)}
"""Grey and red, which the colours of heights lack. The legend in style.css has the same."""
_DARKEST_MARK = 0.55
"""A mark's brightness over black, from 0 to 1. Higher hides more of the shape below it."""
_GROUND_RGB = (8, 9, 11)
"""The page's background, for points that are hidden."""
PALETTE = [
    "#" + colour.tobytes().hex() for colour in coloured_depth(np.arange(9.0)[None], (0, 8))[0]
]
"""Nine CSS colours of the height view, from lowest to highest, for the page's legend."""


@dataclass(frozen=True)
class Relief:
    """Planes of one shape that cover the picture, in square cells. No height at all is NaN."""

    heights: Array
    uncertainty: Array
    validity: Array
    spacing: tuple[float, float]
    """The size of a pixel across and down, in µm if known and otherwise 1."""
    cell_side: int = 1
    confidence: Array | None = None
    """Only live heights have it. They are coarse, and so are interpolated between cells."""

    @cached_property
    def limits(self) -> Range:
        """The ends of the colour scale. Finished heights spend it on what was measured."""
        if self.confidence is not None:
            return depth_range(self.heights)
        known = np.isfinite(self.heights)
        measured = known & (self.validity == Validity.MEASURED)
        chosen = self.heights[measured if measured.any() else known]
        if not chosen.size:
            return 0, 1
        low, high = np.percentile(chosen[:: chosen.size // 100_000 + 1], [0.5, 99.5]).tolist()
        return low, high if high > low else low + 1

    def coloured(self, part: Part) -> Array:
        heights = self._heights_at(*part.centres())
        colours = coloured_depth(np.nan_to_num(heights), self.limits)
        colours[np.isnan(heights)] = _GROUND_RGB
        return colours

    def marked(self, picture: Array, part: Part, how: Unmeasured) -> Array:
        """A picture of `part` in which the points that were not measured are tinted or hidden."""
        validity, picture = self.validity[self._cells(*part.centres())], picture.copy()
        grey = cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)
        brightness = np.linspace(_DARKEST_MARK, 1, 256)[:, None]
        for kind, colour in _MARKS.items():
            where, shades = validity == kind, (brightness * colour).astype(np.uint8)
            picture[where] = _GROUND_RGB if how == "hide" else shades[grey[where]]
        return picture

    def profile(self, line: Line) -> dict[str, Any]:
        """The answer to /api/profile."""
        across, down = line.x1 - line.x0, line.y1 - line.y0
        count = min(_PROFILE_POINTS, int(math.hypot(across, down)) + 1)
        x, y = np.linspace((line.x0, line.y0), (line.x1, line.y1), count).T[:, None]
        validity = self.validity[self._cells(x, y)]
        confidence = validity == Validity.MEASURED
        if self.confidence is not None:
            confidence = self._between_cells(self.confidence, x, y)
        return {
            "length": math.hypot(across * self.spacing[0], down * self.spacing[1]),
            "heights": _listed(self._heights_at(x, y), 4),
            "confidence": _listed(confidence, 2),
            "uncertainties": _listed(self.uncertainty[self._cells(x, y)], 6),
            "validity": [Validity(kind).name.lower() for kind in validity[0]],
        }

    def small(self, how: Unmeasured) -> Array:
        """A small height map for the 3D view, as little-endian float32. NaN is not to be drawn."""
        shown = np.isfinite(self.heights)
        if how == "hide":
            shown &= self.validity == Validity.MEASURED
        factor = shrink_factor(shown.shape, _SURFACE_CELLS)
        share = shrink(shown.astype(np.float32), factor)
        total = shrink(np.where(shown, self.heights, 0).astype(np.float32), factor)
        return np.asarray(total / np.where(share >= 0.5, share, np.nan), "<f4")

    def _cells(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The rows and columns of the cells in which points of the picture lie."""
        rows, columns = self.heights.shape
        row, column = (np.floor(at / self.cell_side).astype(int) for at in (y, x))
        return row.clip(0, rows - 1), column.clip(0, columns - 1)

    def _heights_at(self, x: Array, y: Array) -> Array:
        if self.confidence is not None:
            return self._between_cells(self.heights, x, y)
        heights: Array = self.heights[self._cells(x, y)]
        return heights

    def _between_cells(self, plane: Array, x: Array, y: Array) -> Array:
        cells = ((at / self.cell_side - 0.5).astype(np.float32) for at in (x, y))
        across, down = map(np.ascontiguousarray, np.broadcast_arrays(*cells))
        return cv2.remap(plane, across, down, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)


def _listed(row: Array, decimals: int) -> list[float | None]:
    values = row[0].astype(float).tolist()
    return [round(value, decimals) if math.isfinite(value) else None for value in values]
