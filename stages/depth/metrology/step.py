"""Levelled heights and two masks in; the second's mean height less the first's out."""

import math

import numpy as np

from ...errors import InputError
from ...frames import Array
from .levelling import Levelled
from .model import Figure

_COMMON = 0.1
"""The share of a height's uncertainty that a whole flat face has in common, since all of it lies
alike between two frames. No mean removes it. Higher makes steps between large regions less sure."""
_NOTABLE = 0.01
"""The share of a step by which tilt must change it to get a warning. Lower warns more often."""


def step_height(levelled: Levelled, first: Array, second: Array, warnings: list[str]) -> Figure:
    if np.any(first & second):
        warnings.append("The step's two regions overlap, so it comes out too small.")
    weights = second / np.count_nonzero(second) - first / np.count_nonzero(first)
    step = levelled.weighted_sum(weights)
    common = [_COMMON * np.median(levelled.uncertainty[mask]) for mask in (first, second)]
    step.uncertainty = math.hypot(step.uncertainty, *common)
    if levelled.plane is None:
        _warn_of_tilt(levelled, first, weights, step, warnings)
    elif levelled.surface.calibrated:
        slope = math.hypot(*levelled.plane.coefficients[1:] / levelled.surface.spacing)
        if (cosine := math.cos(math.atan(slope))) < 1 - _NOTABLE / 2:
            warnings.append(
                f"The step is measured along the optical axis. At right angles to the tilted "
                f"plane it is {step.value * cosine:.4g} µm."
            )
    return step


def _warn_of_tilt(
    levelled: Levelled, first: Array, weights: Array, step: Figure, warnings: list[str]
) -> None:
    try:
        level = Levelled(levelled.surface, levelled.uncertainty, first).weighted_sum(weights)
    except InputError:  # a region too thin to show a tilt
        return
    if abs(level.value - step.value) > max(3 * level.uncertainty, _NOTABLE * abs(step.value)):
        warnings.append(
            f"The first region is tilted, and the step includes that. Levelled, it is "
            f"{level.value:.4g} {levelled.surface.unit}."
        )
