"""Readings, and the dense depth made of them, in; heights with their uncertainty and validity out.

A height counts as measured where readings agree with it and no step is near. At a step, the side
with the stronger detail lends its height to some pixels of the other, so its border is left out.
Distances are in cells, and heights in steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import block_means, enlarge, gaussian, greatest_within, ramp
from .height import Reading
from .validity import Validity

_LEAST_SUPPORT = 0.08
"""The confidence of agreeing readings from which a height is measured. Higher fills in more."""
_LEAST_AGREEMENT = 0.67
"""The share of the readings round about that must agree. Lower lets chance peaks pass."""
_LEAST_STEP = 0.75
"""A change of height by less than this, beyond noise and slope, is no step. Lower finds smaller
steps, and leaves more of a rough surface unmeasured."""
_SLOPE_MARGIN = 1.75
"""How much steeper than the slope round about a surface may be before that is a step."""
_SPILL = 4
"""How far a strong edge may lend its height. Higher is safer, and measures fewer points."""
_GAP = 14
"""How far to look across a stretch without detail for a different height."""
_GAP_SPILL = 3
"""The same as `_SPILL`, for an edge that borders on such a stretch."""
_STRONGER, _WEAKER = 0.15, -0.2
"""The log ratios of one side's detail to the other's from which it spills, and surely does not."""
_MISPLACEMENT = 0.5
"""How far from a cell's centre the detail that it sees usually lies. On a slope, that is an error.
"""
_WANTED_NOISE = 0.12
"""Heights are smoothed until their noise is about this. Lower smooths away more fine relief."""
_LEAST_ERROR = 0.04
"""What the shape of the focus curve adds to every height's uncertainty."""
_WIDE_MISPLACEMENT = 2.0
"""The same as `_MISPLACEMENT`, for the wider windows."""
_FILL_ERROR = 0.05
"""What each cell of distance from a measured point adds to the uncertainty of a filled-in one."""


class Heights(NamedTuple):
    depth: Array
    confidence: Array
    uncertainty: Array
    validity: Array
    at_step: Array
    """True where neighbouring heights must not be mixed."""


def assess(readings: Sequence[Reading], dense: Array, top: Array) -> Heights:
    """`readings` go from fine to wide. `top` is the amplitude of each cell's sharpest detail."""
    slope = _slope(dense)
    agreeing = [_agreeing(reading, dense, slope) for reading in readings]
    support = sum(-greatest_within(-greatest_within(plane, 3), 3) for plane in agreeing)
    confirmed = (support > _LEAST_SUPPORT) & _mostly_agree(readings, agreeing)
    noise = _mean_by([reading.error for reading in readings], agreeing)
    all_agreeing = _blur(np.sum(agreeing, axis=0), 4) + 1e-6
    wide = np.clip(1 - (_blur(agreeing[0], 4) + 1e-6) / all_agreeing, 0, 1)

    steps = _find_steps(dense, top, confirmed, agreeing[0], slope, _LEAST_STEP + 3 * noise)
    measured = confirmed & ~steps.doubtful
    # The dense depth is flattened into terraces, so a sure reading is taken in its place.
    depth = dense + np.minimum(2 * agreeing[0], 1) * (readings[0].depth - dense)
    depth += wide * (cv2.GaussianBlur(depth, (3, 3), 0) - depth)
    noise = np.hypot(noise, _MISPLACEMENT * slope)
    depth, noise = _smooth(depth, noise, wide, _distance_from(steps.near))

    wide_error = wide * np.hypot(_scatter(readings[1:], dense), _WIDE_MISPLACEMENT * slope)
    guessed = steps.choice / 2 + _FILL_ERROR * _distance_from(measured)
    uncertainty = np.sqrt(noise**2 + wide_error**2 + _LEAST_ERROR**2 + (~measured * guessed) ** 2)
    validity = np.where(measured, Validity.MEASURED, Validity.FILLED).astype(np.uint8)
    at_end = _mean_by([reading.at_end for reading in readings], agreeing) > 0.5
    validity[confirmed & at_end] = Validity.OUT_OF_RANGE
    return Heights(depth, np.minimum(support, 1), uncertainty, validity, steps.edge)


class _Steps(NamedTuple):
    edge: Array
    """True for the cells on both sides of a step."""
    near: Array
    """True for those, and for the cells over which the step's stronger side may have spilt."""
    doubtful: Array
    """True for the cells whose height may be that of another surface."""
    choice: Array
    """How far that other surface's height lies from theirs."""


def _find_steps(
    depth: Array, top: Array, confirmed: Array, sure: Array, slope: Array, least: Array
) -> _Steps:
    """`sure` is the confidence of the finest readings that agree, and `least` the least step."""

    def is_step(change: Array, radius: int) -> Array:
        return np.asarray(change > least + _SLOPE_MARGIN * radius * slope)

    advantage = _advantage(depth, top)
    stronger, surely_own = advantage > _STRONGER, (advantage < _WEAKER) & (sure > 0.15)
    nearby, across = _greatest_change(depth, _SPILL), _greatest_change(depth, _GAP, confirmed)
    edge = is_step(_greatest_change(depth, 1), 1)
    spilt = stronger & is_step(nearby, _SPILL)

    # A stretch without detail between two heights hides a step, most likely at a strong edge.
    hidden = (~confirmed & is_step(across, _GAP)).view(np.uint8)
    usual = enlarge(cv2.medianBlur(block_means(top, 4), 5), 4, top.shape)
    strong = stronger | (greatest_within(top, _GAP_SPILL) > 1.4 * usual)
    bordering = strong & (greatest_within(hidden, _GAP_SPILL) > 0)
    doubtful = spilt | ((edge | bordering) & ~surely_own)
    choice = np.where(edge | spilt, nearby, np.maximum(nearby, across))
    return _Steps(edge, edge | spilt, doubtful, choice)


def _advantage(depth: Array, top: Array) -> Array:
    """The log ratio of the detail on a cell's own side of the nearest step to that on the other."""
    square = _square(_SPILL)
    upper = 2 * depth > cv2.dilate(depth, square) + cv2.erode(depth, square)
    detail = np.log(top)
    above, below = (
        gaussian(side * detail, 2.5) / (gaussian(side, 2.5) + 1e-6) for side in (upper, ~upper)
    )
    return np.where(upper, above - below, below - above)


def _smooth(depth: Array, noise: Array, wide: Array, clearance: Array) -> tuple[Array, Array]:
    """Smooth as far as the noise asks and the nearest step allows. Returns the noise left too."""
    needed, smoothed = noise * (1 + 2 * wide) / _WANTED_NOISE, depth
    for sigma in (1.5, 3, 6, 12):
        share = ramp(needed, sigma / 3, sigma / 1.5) * ramp(clearance, 1.5 * sigma, 3 * sigma)
        if sigma > 3:  # only the wide windows' errors are shared by so many cells
            share *= wide
        if share.any():
            smoothed = smoothed + share * (_smoothed(depth, sigma) - smoothed)
            noise = noise * (1 - 0.45 * share * (1 - wide * (0.5 if sigma > 3 else 1)))
    return smoothed, noise


def _smoothed(depth: Array, sigma: float) -> Array:
    """A blur that keeps slopes and curvature, at the borders too: what it removes is put back."""
    if sigma > 3:
        return enlarge(_smoothed(block_means(depth, 2), sigma / 2), 2, depth.shape)
    margin = int(4 * sigma) + 1
    once = gaussian(np.pad(depth, margin, "reflect", reflect_type="odd"), sigma)
    return np.asarray(2 * once - gaussian(once, sigma))[margin:-margin, margin:-margin]


def _slope(depth: Array) -> Array:
    """The change of height for each cell, but for steps and whatever else is narrow."""
    change = cv2.morphologyEx(depth, cv2.MORPH_GRADIENT, _square(1)) / 2
    return _blur(cv2.morphologyEx(change, cv2.MORPH_OPEN, _square(4)), 4)


def _agreeing(reading: Reading, depth: Array, slope: Array) -> Array:
    """A reading's confidence, as far as the dense depth has not overruled it."""
    misfit = (reading.depth - depth) / (1 + 2 * slope + 3 * reading.error)
    return np.asarray(reading.confidence / np.square(1 + np.square(misfit)))


def _mostly_agree(readings: Sequence[Reading], agreeing: Sequence[Array]) -> Array:
    """Peaks that are due to chance or to compression differ from place to place."""
    excess = np.zeros_like(agreeing[0])
    for number, (reading, plane) in enumerate(zip(readings, agreeing, strict=True)):
        excess += cv2.blur(plane - _LEAST_AGREEMENT * reading.confidence, (5 + 10 * number,) * 2)
    return np.asarray(excess > -1e-6)


def _scatter(readings: Sequence[Reading], depth: Array) -> Array:
    """The RMS distance of the readings round each cell from a smooth surface."""
    smooth, (squares, weights) = _smoothed(depth, 8), np.zeros((2, *depth.shape), np.float32)
    for reading in readings:
        squares += reading.confidence * np.minimum(np.square(reading.depth - smooth), 25)
        weights += reading.confidence
    return np.asarray(np.sqrt(_blur(squares, 16) / (_blur(weights, 16) + 1e-3)))


def _greatest_change(depth: Array, radius: int, among: Array | None = None) -> Array:
    """How far the heights within `radius`, of all cells or `among` some, lie from a cell's own."""
    higher, lower = (
        cv2.dilate(plane if among is None else np.where(among, plane, -1e9), _square(radius))
        - plane
        for plane in (depth, -depth)
    )
    return np.asarray(np.maximum(np.maximum(higher, lower), 0))


def _mean_by(planes: Sequence[Array], weights: Sequence[Array]) -> Array:
    some = [weight + np.float32(1e-6) for weight in weights]
    weighted = [plane * weight for plane, weight in zip(planes, some, strict=True)]
    return np.asarray(sum(weighted) / sum(some))


def _distance_from(cells: Array) -> Array:
    distance = cv2.distanceTransform((~cells).view(np.uint8), cv2.DIST_L2, 3)
    return np.asarray(np.minimum(distance, max(cells.shape)))


def _blur(plane: Array, radius: int) -> Array:
    """The mean in a square, of a plane that is never negative."""
    return np.asarray(np.maximum(cv2.blur(plane, (2 * radius + 1,) * 2), 0))


def _square(radius: int) -> Array:
    return np.ones((2 * radius + 1,) * 2, np.uint8)
