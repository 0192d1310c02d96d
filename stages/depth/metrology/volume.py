"""Levelled heights and a base in; the volumes above and below that base out."""

import math

import numpy as np

from .errors import BIAS_SHARE, one_sided_bias
from .levelling import Levelled
from .model import Figure, Region, Volume

_NOTABLE_HOLES = 0.02
"""The share of unmeasured points in the area that gets a warning. Lower warns more often."""


def volumes(levelled: Levelled, area: Region | None, base: float, warnings: list[str]) -> Volume:
    surface = levelled.surface
    mask, window = surface.points(area, warnings), surface.window(area)
    heights, pixel = levelled.heights - base, math.prod(surface.spacing)
    noise = one_sided_bias(heights[mask], levelled.uncertainty[mask])
    # Holes add nothing to a volume, but their guessed heights tell how much may be missing.
    holes = heights[window][~mask[window]]
    unknown, holes = np.count_nonzero(~np.isfinite(holes)), holes[np.isfinite(holes)]
    if (share := 1 - mask[window].mean()) > _NOTABLE_HOLES:
        warnings.append(f"The volumes leave out the {share:.0%} of the area that was not measured.")

    def figure(above: float, below: float, bias: float) -> Figure:
        """The volume in which what lies above and below the base counts with these factors."""
        weights = np.where(heights > 0, above, below) * mask
        total = levelled.weighted_sum(weights)
        value = total.value - base * weights.sum()
        missing = np.where(holes > 0, above, below) @ holes + unknown * value / mask.sum()
        scale = 2 * surface.scale_uncertainty * value
        uncertainty = math.hypot(total.uncertainty, BIAS_SHARE * (bias + abs(missing)), scale)
        return Figure(value=value * pixel, uncertainty=uncertainty * pixel)

    return Volume(
        unit="µm³" if surface.calibrated else f"{surface.lateral_unit}²·{surface.unit}",
        above=figure(1, 0, noise),
        below=figure(0, -1, noise),
        net=figure(1, 1, 0),
    )
