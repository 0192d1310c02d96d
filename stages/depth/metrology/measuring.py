"""A height map and a request in; the measurements out. Every way of measuring comes here."""

import numpy as np

from ...frames import Array
from .height_map import HeightMap
from .levelling import Levelled, flat_points
from .model import Measurements, Region, Request
from .profile import profile_along
from .roughness import roughness
from .step import step_height
from .volume import volumes


def measure(surface: HeightMap, request: Request) -> Measurements:
    warnings, shares = list(surface.warnings), {}
    levelled, flats = _level(surface, request, warnings)
    answer = Measurements(
        unit=surface.unit,
        lateral_unit=surface.lateral_unit,
        measured=surface.measured.mean(),
        tilt=levelled.tilt(),
        request=request,
    )

    def share(mask: Array, *regions: Region | None) -> float:
        inside = np.zeros(mask.shape, bool)
        for region in regions:
            inside[surface.window(region)] = True
        return float(mask[inside].mean())

    if levelled.plane:
        shares["tilt"] = share(levelled.plane.mask, *(request.plane_regions or [None]))
    if request.step:
        first, second = (flats[region] for region in request.step)
        answer.step = step_height(levelled, first, second, warnings)
        shares["step"] = min(share(flats[region], region) for region in request.step)
    if request.roughness:
        answer.Sa, answer.Sq, answer.Sz, answer.cutoff = roughness(surface, request, warnings)
        shares["roughness"] = share(surface.measured, request.area)
    if request.volume:
        answer.volume = volumes(levelled, request.area, request.base or 0.0, warnings)
        shares["volume"] = share(surface.measured, request.area)
    if request.profile:
        answer.profile = profile_along(levelled, request.profile, warnings)
        shares["profile"] = float(np.mean([h is not None for h in answer.profile.heights]))
    answer.shares, answer.warnings = shares, list(dict.fromkeys(warnings))
    return answer


def levelled_heights(surface: HeightMap, request: Request, *, everywhere: bool = False) -> Array:
    """The heights that the request measures on. Unless `everywhere`, NaN where not measured."""
    heights = _level(surface, request, [])[0].heights
    return heights if everywhere else np.where(surface.measured, heights, np.nan)


def _level(
    surface: HeightMap, request: Request, warnings: list[str]
) -> tuple[Levelled, dict[Region, Array]]:
    """The levelled map, and the points to use of each region that is meant to be flat."""
    uncertainty = surface.uncertainty.copy()
    flats = {
        region: flat_points(surface, region, uncertainty, warnings)
        for region in (*request.level_regions, *(request.step or ()))
    }
    mask = None
    if request.levels:
        chosen = [flats[region] for region in request.plane_regions]
        mask = np.any(chosen, axis=0) if chosen else surface.points(None, warnings)
    return Levelled(surface, uncertainty, mask), flats
