"""A height map and the points to level by in; heights above their plane, and their errors, out."""

from functools import cached_property

import numpy as np

from ...errors import InputError
from ...frames import Array
from .errors import covariance, robust_deviation, uncertainty_of_sum
from .height_map import HeightMap
from .model import Figure, Region, Tilt

_STRAY = 5.0
"""Standard deviations from a region's own plane at which a point is taken for dust, or for the far
side of an edge. Lower leaves out more of those, and more true texture."""
_NOTABLE_STRAYS = 0.02
"""The share of stray points in a region that gets a warning. Lower warns of every speck."""
_SAMPLE = 4000
"""Points from which a region's own plane is first found. More are steadier, and slower."""
_THINNEST = 0.2
"""Pixels². Points with less variance in some direction lie on a line, and fix no plane."""


class Plane:
    """The least-squares plane through the points of a mask. Its terms are 1, x and y."""

    def __init__(self, heights: Array, mask: Array) -> None:
        self.mask = mask
        y, x = np.nonzero(mask)
        self._centre = x.mean(), y.mean()
        terms = self.terms(x, y)
        normal = terms @ terms.T
        if np.linalg.eigvalsh(normal[1:, 1:] / len(x))[0] < _THINNEST:
            raise InputError("The measured points lie on a line, so no plane fits. Take in more.")
        self.solver: Array = np.linalg.solve(normal, terms)
        """The weight of each of the mask's heights in each coefficient."""
        self.coefficients: Array = self.solver @ heights[mask]

    def terms(self, x: Array, y: Array) -> Array:
        return np.stack([np.ones(len(x)), x - self._centre[0], y - self._centre[1]])

    def heights(self) -> Array:
        (rows, columns), (mean, along_x, along_y) = self.mask.shape, self.coefficients
        x, y = np.arange(columns) - self._centre[0], np.arange(rows)[:, None] - self._centre[1]
        heights: Array = mean + along_x * x + along_y * y
        return heights


class Levelled:
    """Heights above a plane that was fitted to them, or as they are if there is no `mask`."""

    def __init__(self, surface: HeightMap, uncertainty: Array, mask: Array | None) -> None:
        self.surface = surface
        self.uncertainty = np.where(surface.measured, uncertainty, 0)
        self.plane = None if mask is None else Plane(surface.heights, mask)
        self.heights: Array = surface.heights - (self.plane.heights() if self.plane else 0.0)

    def weighted_sum(self, weights: Array) -> Figure:
        """The plane is made of heights too, so its error is carried to wherever the weights lie."""
        y, x = np.nonzero(weights)
        value = float(weights[y, x] @ self.heights[y, x])
        effect = weights.astype(float)
        if self.plane:
            effect[self.plane.mask] -= self.plane.terms(x, y) @ weights[y, x] @ self.plane.solver
        return Figure(value=value, uncertainty=uncertainty_of_sum(effect * self.uncertainty))

    def plane_variance(self, x: Array, y: Array) -> Array:
        """The variance of the plane's height at some points."""
        if self.plane is None:
            return np.zeros(len(x))
        terms = self.plane.terms(x, y)
        variance: Array = np.sum(terms * (self._covariance @ terms), axis=0)
        return variance

    def tilt(self) -> Tilt | None:
        if self.plane is None:
            return None
        slopes = self.plane.coefficients[1:] / self.surface.spacing
        errors = np.sqrt(np.diag(self._covariance)[1:]) / self.surface.spacing
        errors = np.hypot(errors, slopes * self.surface.scale_uncertainty)
        x, y = (Figure(value=s, uncertainty=e) for s, e in zip(slopes, errors, strict=True))
        return Tilt(x=x, y=y)

    @cached_property
    def _covariance(self) -> Array:
        assert self.plane
        effects = np.zeros((3, *self.heights.shape), np.float32)
        effects[:, self.plane.mask] = self.plane.solver * self.uncertainty[self.plane.mask]
        return covariance(*effects)


def flat_points(
    surface: HeightMap, region: Region, uncertainty: Array, warnings: list[str]
) -> Array:
    """A mask of the measured points of a region that is meant to be flat, without the strays.

    Where they scatter more than `uncertainty` says, that is raised to match, in place.
    """
    mask = surface.points(region, warnings)
    y, x = np.nonzero(mask)
    residuals = _off_the_plane(x, y, surface.heights[mask].astype(float))
    stated = surface.uncertainty[mask]
    rounding = np.spacing(np.abs(surface.heights[mask]).max())
    usual = max(robust_deviation(residuals), float(np.median(stated)), float(rounding))
    kept = np.abs(residuals) <= _STRAY * usual
    if (share := 1 - kept.mean()) > _NOTABLE_STRAYS:
        warnings.append(
            f"{share:.0%} of the region {region} lies far off the plane of the rest, and was left "
            "out. Keep regions clear of edges."
        )
    mask[y[~kept], x[~kept]] = False
    unexplained = max(0.0, residuals[kept].var() - np.mean(stated[kept] ** 2))
    uncertainty[mask] = np.sqrt(stated[kept] ** 2 + unexplained)
    return mask


def _off_the_plane(x: Array, y: Array, heights: Array) -> Array:
    """Residuals from the plane of least absolute deviations, which follows the majority."""
    terms = np.column_stack([np.ones(len(x)), x - x.mean(), y - y.mean()])
    sample = np.random.default_rng(0).permutation(len(x))[:_SAMPLE]
    some_terms, some_heights, weights = terms[sample], heights[sample], np.ones(len(sample))
    for _ in range(30):
        fit = np.linalg.lstsq(some_terms * weights[:, None], some_heights * weights)[0]
        misses = np.abs(some_heights - some_terms @ fit)
        weights = (misses + 1e-3 * misses.mean() + 1e-12) ** -0.5
    residuals: Array = heights - terms @ fit
    return residuals
