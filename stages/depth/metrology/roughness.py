"""A height map in; Sa, Sq and Sz of ISO 25178-2 out, after its plane and waviness are removed.

The values are those of the heights as they are, as other programs give them. Noise makes all three
too high, and their uncertainty takes that in.
"""

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...frames import Array
from .errors import BIAS_SHARE, PATCH, REACH, one_sided_bias, uncertainty_of_sum
from .height_map import HeightMap
from .levelling import Plane
from .model import Figure, Request

_SHORTEST_CUTOFF = 3.0
"""Pixels. A shorter wave is hardly sampled."""
_NOTABLE = 0.1
"""The share of Sq that noise or the borders must make up to get a warning. Lower warns sooner."""
_LONGEST_CUTOFF = 100.0
"""Times the area's longer side. Beyond this the filter removes nothing more."""


class Roughness(NamedTuple):
    sa: Figure
    sq: Figure
    sz: Figure
    cutoff: float


def usual_cutoff(side: float) -> float:
    """The longest of ..., 25, 80, 250, 800, ... that fits in `side`."""
    decade = 10.0 ** math.floor(math.log10(side))
    return max(factor * decade for factor in (0.8, 2.5, 8) if factor * decade <= side)


def roughness(surface: HeightMap, request: Request, warnings: list[str]) -> Roughness:
    window = surface.window(request.area)
    mask, heights = surface.points(request.area, warnings)[window], surface.heights[window]
    heights = heights - Plane(heights, mask).heights()
    cutoff = _cutoff(surface, mask.shape, request.cutoff, warnings)
    longest = _LONGEST_CUTOFF * max(mask.shape)
    across, down = (min(cutoff / size, longest) for size in surface.spacing)
    from .waviness import fitted_waviness, mirrored_waviness  # loads SciPy, which is slow

    fitted = fitted_waviness(heights, mask, (across, down))
    mirrored = mirrored_waviness(np.where(mask, heights, fitted), (across, down))
    texture = _centred((heights - (fitted if request.borders == "fit" else mirrored))[mask])
    values = _parameters(texture)
    by_borders = np.abs(values - _parameters(_centred((heights - fitted)[mask])))
    uncertainty = surface.uncertainty[window][mask].astype(float)
    by_noise = _noise_bias(texture, uncertainty, mask)
    if by_borders[1] > _NOTABLE * values[1] > 0:
        warnings.append(
            f"The surface slopes at its borders, which makes up {by_borders[1] / values[1]:.0%} of "
            "Sq. Choose a shorter cut-off, or fit the borders (--borders fit)."
        )
    if by_noise[1] > _NOTABLE * values[1] > 0:
        warnings.append(
            f"Noise may make up {by_noise[1] / values[1]:.0%} of Sq, so Sa, Sq and Sz are upper "
            "limits. Finer focus steps and a higher aperture lower it."
        )

    def by_chance(weights: Array) -> float:
        effect = np.zeros(mask.shape)
        effect[mask] = weights * uncertainty / len(texture)
        return uncertainty_of_sum(effect)

    chances = (
        by_chance(np.sign(texture)),
        by_chance(texture / (values[1] or 1)),
        math.hypot(uncertainty[texture.argmax()], uncertainty[texture.argmin()]),
    )
    errors = np.hypot(chances, BIAS_SHARE * (by_noise + by_borders))
    sa, sq, sz = (Figure(value=v, uncertainty=e) for v, e in zip(values, errors, strict=True))
    return Roughness(sa, sq, sz, cutoff)


def _cutoff(
    surface: HeightMap, shape: tuple[int, ...], asked: float | None, warnings: list[str]
) -> float:
    side = min(shape[1] * surface.spacing[0], shape[0] * surface.spacing[1])
    cutoff, unit = asked or usual_cutoff(side), surface.lateral_unit
    pixels = cutoff / max(surface.spacing)
    if pixels < _SHORTEST_CUTOFF:
        raise InputError(
            f"A cut-off of {cutoff:g} {unit} is under {_SHORTEST_CUTOFF:g} pixels. Choose a longer "
            f"one, in {unit}."
        )
    if pixels < 4 * REACH:
        warnings.append(
            f"A cut-off of {cutoff:g} {unit} leaves little that the heights resolve, since each "
            "is read from a window of several pixels. Choose a longer one."
        )
    if cutoff > side:
        warnings.append(f"The cut-off is longer than the area's shorter side, {side:g} {unit}.")
    return cutoff


def _centred(heights: Array) -> Array:
    centred: Array = heights - heights.mean()
    return centred


def _parameters(texture: Array) -> Array:
    return np.array([np.abs(texture).mean(), texture.std(), np.ptp(texture)])


def _noise_bias(texture: Array, uncertainty: Array, mask: Array) -> Array:
    """About how much noise has added to Sa, Sq and Sz."""
    sa, sq, sz = _parameters(texture)
    in_sq = sq - math.sqrt(max(sq**2 - np.mean(uncertainty**2), 0))
    share = in_sq / (sq or 1)
    in_sa = max(share * sa, 2 * one_sided_bias(texture, uncertainty) / len(texture))
    in_sz, places = 0.0, np.argwhere(mask) // round(math.sqrt(PATCH))
    patches = places[:, 0] * mask.shape[1] + places[:, 1]
    for heights in (texture, -texture):
        # The highest point is the luckiest of all those that noise could have made the highest.
        rivals = heights + 3 * uncertainty >= heights.max()
        luck = math.sqrt(2 * math.log(len(np.unique(patches[rivals]))))
        in_sz += luck * float(uncertainty[heights.argmax()])
    return np.minimum([in_sa, in_sq, max(share * sz, in_sz)], [sa, sq, sz])
