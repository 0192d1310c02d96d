"""Levelled heights and the points of a line in; the heights along it, distances and angles out."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...frames import Array
from .levelling import Levelled
from .model import Figure, Profile, Segment

Point = tuple[float, float]

_PLACING = math.sqrt(2 / 12)
"""Pixels: the standard uncertainty of a length whose two ends are each known to one pixel."""


def profile_along(levelled: Levelled, points: Sequence[Point], warnings: list[str]) -> Profile:
    rows, columns = levelled.heights.shape
    for x, y in points:
        if not (0 <= x <= columns - 1 and 0 <= y <= rows - 1):
            raise InputError(
                f"The point {x:g},{y:g} lies outside the height map, which runs from 0,0 to "
                f"{columns - 1},{rows - 1}."
            )
    profile, start = Profile(positions=[], heights=[], uncertainties=[], segments=[]), 0.0
    for number, ends in enumerate(pairwise(points)):
        line, first = _Line(levelled, *ends), min(number, 1)  # a joint is listed once
        profile.positions += (start + line.positions[first:]).tolist()
        profile.heights += line.listed(line.heights)[first:]
        profile.uncertainties += line.listed(line.uncertainties)[first:]
        profile.segments.append(line.segment())
        start += line.positions[-1]
    if all(height is None for height in profile.heights):
        raise InputError("No point of the profile was measured. Draw it where there is texture.")
    if any(segment.rise is None for segment in profile.segments):
        warnings.append("A point of the profile was not measured, so the rise to it is unknown.")
    if any(segment.measured < 0.5 for segment in profile.segments):
        warnings.append("Less than half of a stretch of the profile was measured.")
    if not levelled.surface.calibrated:
        warnings.append("Angles and distances in space need both the pixel size and the z step.")
    return profile


class _Line:
    """Samples a pixel or less apart, each interpolated from the four pixels round it."""

    def __init__(self, levelled: Levelled, start: Point, end: Point) -> None:
        self._levelled, surface = levelled, levelled.surface
        self._pixels = math.dist(start, end)
        if self._pixels < 1:
            raise InputError("Two points of the profile are the same. Move them apart.")
        count = math.ceil(self._pixels) + 1
        x, y = np.linspace(start, end, count).T
        length = math.hypot(*np.subtract(end, start) * surface.spacing)
        self.positions = np.linspace(0, length, count)
        columns = np.array([np.floor(x), np.ceil(x)] * 2, int)
        rows = np.repeat(np.array([np.floor(y), np.ceil(y)], int), 2, axis=0)
        self._corners = rows, columns
        right, down = x % 1, y % 1
        self._shares = np.array([a * b for a in (1 - down, down) for b in (1 - right, right)])
        self._measured = surface.measured[self._corners].all(axis=0)
        self.heights = self._sampled(levelled.heights)
        own = self._sampled(levelled.uncertainty)
        self.uncertainties = np.sqrt(own**2 + levelled.plane_variance(x, y))

    def listed(self, values: Array) -> list[float | None]:
        return [
            float(v) if known else None for v, known in zip(values, self._measured, strict=True)
        ]

    def segment(self) -> Segment:
        surface, length = self._levelled.surface, self.positions[-1]
        doubt = length * math.hypot(_PLACING / self._pixels, surface.scale_uncertainty)
        segment = Segment(
            measured=self._measured.mean(), length=Figure(value=length, uncertainty=doubt)
        )
        if self._measured[0] and self._measured[-1]:
            ends = np.zeros(len(self.positions))
            ends[[0, -1]] = -1, 1
            segment.rise = rise = self._weighted_sum(ends)
            if surface.calibrated:
                distance = math.hypot(length, rise.value)
                error = math.hypot(length * doubt, rise.value * rise.uncertainty) / distance
                segment.distance = Figure(value=distance, uncertainty=error)
        if surface.calibrated and self._measured.sum() >= 2:
            offsets = (self.positions - self.positions[self._measured].mean()) * self._measured
            slope = self._weighted_sum(offsets / (offsets @ offsets))
            error = math.hypot(slope.uncertainty, slope.value * surface.scale_uncertainty)
            segment.angle = Figure(
                value=math.degrees(math.atan(slope.value)),
                uncertainty=math.degrees(error / (1 + slope.value**2)),
            )
        return segment

    def _sampled(self, plane: Array) -> Array:
        values: Array = np.sum(np.where(self._measured, plane[self._corners], 0) * self._shares, 0)
        return values

    def _weighted_sum(self, of_samples: Array) -> Figure:
        weights = np.zeros(self._levelled.heights.shape)
        np.add.at(weights, self._corners, self._shares * of_samples)
        return self._levelled.weighted_sum(weights)
