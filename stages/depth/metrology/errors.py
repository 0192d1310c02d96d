"""The uncertainty of each height in; that of a figure made of many heights out.

Neighbouring heights come from overlapping windows, so their errors are alike, and a mean of many
is far less sure than its number of points suggests.
"""

import math

import cv2
import numpy as np

from ...frames import Array

REACH = 6.4
"""Pixels. The errors of points d apart correlate as exp(-d²/2·REACH²): by a half at 8 pixels, and
hardly at 16. Higher makes every mean less sure."""
PATCH = 2 * math.pi * REACH**2
"""How many points count as one independent point: about 16×16."""
BIAS_SHARE = 0.6
"""The share of a known bias that counts as a standard uncertainty. Above a half, twice the
uncertainty covers the bias; higher leaves more room for a bias that was underrated."""

_RADIUS = math.ceil(4 * REACH)
_CORRELATION = np.exp(-0.5 * (np.arange(-_RADIUS, _RADIUS + 1) / REACH) ** 2)


def covariance(*effects: Array) -> Array:
    """That of several weighted sums of heights. An effect is the weights times the uncertainty."""
    left, top, width, height = cv2.boundingRect(np.any(effects, axis=0).view(np.uint8))
    if not width:
        return np.zeros((len(effects),) * 2)
    parts = [effect[top : top + height, left : left + width].astype(float) for effect in effects]
    spread = (
        cv2.sepFilter2D(part, -1, _CORRELATION, _CORRELATION, borderType=cv2.BORDER_CONSTANT)
        for part in parts
    )
    return np.array([[np.vdot(one, other) for other in parts] for one in spread])


def uncertainty_of_sum(effect: Array) -> float:
    return math.sqrt(max(covariance(effect)[0, 0], 0))


def one_sided_bias(heights: Array, uncertainty: Array) -> float:
    """About how much noise adds to the sum of those heights that are above zero.

    It is exact for a surface that lies at zero, and too high for one that only crosses it.
    """
    nearness = np.exp(-0.5 * (heights / np.maximum(uncertainty, 1e-12)) ** 2)
    return float(np.sum(uncertainty * nearness)) / math.sqrt(math.pi)


def robust_deviation(residuals: Array) -> float:
    """The standard deviation that the median size implies, which stray points do not change."""
    return 1.4826 * float(np.median(np.abs(residuals)))


def uncertainty_from_scatter(heights: Array, measured: Array) -> float:
    """For a map that states none: its scatter over a few `REACH`, fine texture included."""
    lag, bends = min(round(2 * REACH), (max(heights.shape) - 1) // 2), []
    known = np.where(measured, heights, np.nan)
    for plane in (known, known.T) if lag else ():
        if len(plane) > 2 * lag:
            bend = plane[: -2 * lag] - 2 * plane[lag:-lag] + plane[2 * lag :]
            bends.append(bend[np.isfinite(bend)])
    found = np.concatenate([np.empty(0), *bends])
    return robust_deviation(found) / math.sqrt(6) if found.size else 0.0
