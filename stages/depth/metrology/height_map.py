"""Heights with all that measuring needs to know of them: errors, validity and units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...errors import InputError
from ...frames import Array
from ..validity import Validity
from .model import Region

_FEWEST_POINTS = 16
"""A region with fewer measured points is refused. Fewer allow smaller regions, whose scatter then
says next to nothing."""
_LOW_SHARE = 0.5
"""A figure from less than this share of its points gets a warning. Higher warns more often."""


@dataclass(frozen=True)
class HeightMap:
    """Three planes of one shape. Heights that were not measured may be NaN."""

    heights: Array
    uncertainty: Array
    validity: Array
    unit: Literal["µm", "frames"] = "frames"
    pixel_size: tuple[float, float] | None = None
    """µm across and down one pixel."""
    scale_uncertainty: float = 0.0
    """The standard uncertainty of the pixel size, as a share of it."""
    warnings: tuple[str, ...] = ()
    """What is doubtful or unknown about the map. Every answer repeats it."""

    @cached_property
    def measured(self) -> Array:
        finite = np.isfinite(self.heights) & np.isfinite(self.uncertainty)
        measured: Array = finite & (self.validity == Validity.MEASURED)
        return measured

    @property
    def spacing(self) -> tuple[float, float]:
        """The size of a pixel in the lateral unit."""
        return self.pixel_size or (1.0, 1.0)

    @property
    def lateral_unit(self) -> Literal["µm", "px"]:
        return "µm" if self.pixel_size else "px"

    @property
    def calibrated(self) -> bool:
        """Whether heights and lengths have the same unit, as an angle needs."""
        return self.unit == self.lateral_unit

    def window(self, region: Region | None) -> tuple[slice, slice]:
        """The rows and columns of a region, or of the whole field."""
        rows, columns = self.heights.shape
        x, y, width, height = region or (0, 0, columns, rows)
        if x + width > columns or y + height > rows:
            raise InputError(
                f"The region {region} reaches outside the height map, which is {columns}×{rows}. "
                "Give X,Y,W,H in pixels from the top left."
            )
        return slice(y, y + height), slice(x, x + width)

    def points(self, region: Region | None, warnings: list[str]) -> Array:
        """A mask of the measured points in a region. Too few are an error, and few a warning."""
        window, mask = self.window(region), np.zeros(self.heights.shape, bool)
        mask[window] = self.measured[window]
        count, size = np.count_nonzero(mask), mask[window].size
        name = f"the region {region}" if region else "the field"
        beyond = np.count_nonzero(self.validity[window] == Validity.OUT_OF_RANGE)
        cure = "Choose a place with more texture, or light it so that its texture shows."
        if 2 * beyond > size - count:
            cure = "The others lie at an end of the sweep, so sweep further."
        if size < _FEWEST_POINTS:
            cure = "Choose a larger one."
        if count < _FEWEST_POINTS:
            raise InputError(
                f"Only {count} of the {size} points in {name} were measured, and at least "
                f"{_FEWEST_POINTS} are needed. {cure}"
            )
        if count < _LOW_SHARE * size:
            warnings.append(f"Only {count / size:.1%} of {name} was measured. {cure}")
        return mask
