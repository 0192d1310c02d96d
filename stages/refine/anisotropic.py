"""Measured depth and the fused picture in; a dense depth map that keeps its edges out.

The depth d solves equation 16 of Boshtayeva et al.,

    Σ c·Ψ'((d − measured)²)·(d − measured) − α·div(D ∇d) = 0,

in which c is the confidence, Ψ a penalty that forgives outliers, and the tensor D smooths freely
along the edges of the picture, and across them only as far as the depth is flat there. We solve it
on a pyramid, so that wide gaps fill in a few iterations. Surfaces thinner than the support of the
focus measure are smoothed away.

The method, whose equation numbers are used here:

    M. Boshtayeva, D. Hafner and J. Weickert, "A Focus Fusion Framework with Anisotropic Depth Map
    Smoothing", Preprint 343, Fachrichtung Mathematik, Universität des Saarlandes, 2014.

The stencil:

    J. Weickert, M. Welk and M. Wickert, "L²-Stable Nonstandard Finite Differences for Anisotropic
    Diffusion", Scale Space and Variational Methods in Computer Vision, Lecture Notes in Computer
    Science 7893, 380–391, Springer, 2013.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import enlarge, gaussian, shrink
from ..imaging.jit import kernel
from .fast_jacobi import EAST, FALLING, RISING, SOUTH, System, solve
from .settings import RefineSettings

_PRESMOOTHING = 1.0
"""The blur of the picture before its gradient is taken, in pixels (σ of equation 13). Higher
ignores more noise, and more fine edges.
"""
_INTEGRATION_SCALE = 1.3
"""The blur that averages the directions of edges, in pixels (ρ of equation 13). Higher gives
steadier directions, and rounds corners.
"""
_COARSEST_SIDE = 12
"""The least side of the coarsest level, in cells. Lower fills wider gaps, with more levels."""
_ITERATIONS = 16
"""Fast Jacobi iterations for each linear system. More converge further, and take longer."""
_UPDATES = 4
"""How often, on each level, Ψ' and D are computed anew from the depth. More give sharper edges of
depth and fewer outliers, and take longer.
"""


class Evidence(NamedTuple):
    """A measured depth map, in steps, and how far to trust each value, from 0 to 1."""

    depth: Array
    confidence: Array


def smooth_depth(
    evidence: Sequence[Evidence], guide: Array, settings: RefineSettings, start: Array | None = None
) -> Array:
    """The dense depth. `guide` is the fused picture so far; `start` an earlier answer."""
    low = min(float(item.depth.min()) for item in evidence)
    high = max(float(item.depth.max()) for item in evidence)
    # A tiny confidence everywhere keeps the system solvable when nothing at all was in focus.
    shifted = [Evidence(item.depth - low, item.confidence + np.float32(1e-5)) for item in evidence]
    begin = None if start is None else start - np.float32(low)
    depth = _solve_level(shifted, structure_tensor(guide), settings, 1, begin)
    return np.clip(depth + np.float32(low), low, high)


def structure_tensor(guide: Array) -> Array:
    """Equation 20: (xx − yy, 2·xy) of the tensor summed over the channels, for each pixel."""
    smooth = gaussian(guide, _PRESMOOTHING)
    products = np.empty((*guide.shape[:2], 2), np.float32)
    _gradient_products(smooth, 1 / (float(np.ptp(smooth[::4, ::4])) or 1.0), products)
    return gaussian(products, _INTEGRATION_SCALE)


def linearise(
    evidence: Sequence[Evidence],
    tensor: Array,
    depth: Array,
    settings: RefineSettings,
    side: int = 1,
) -> System:
    """Equation 18 with Ψ' and D frozen at `depth`, for cells of `side` pixels across."""
    pull, target = np.zeros((2, *depth.shape), np.float32)
    for item in evidence:
        _add_data_term(item.depth, item.confidence, depth, settings.epsilon, pull, target)
    weights = np.zeros((4, depth.shape[0] + 1, depth.shape[1] + 1), np.float32)
    # With an infinite λ the diffusivity is 1, D the identity, and the model that of equation 11.
    contrast = 1e15 if settings.isotropic else settings.contrast * side
    _stencil(tensor, depth, settings.alpha / side**2, contrast, weights)
    return System(weights, pull, target)


def _solve_level(
    evidence: Sequence[Evidence],
    tensor: Array,
    settings: RefineSettings,
    side: int,
    depth: Array | None,
) -> Array:
    """Solve for cells of `side` pixels, from `depth` or else from the next coarser level."""
    size = tensor.shape[:2]
    if depth is None and min(size) >= 2 * _COARSEST_SIDE:
        coarse = [_halve(item) for item in evidence]
        depth = enlarge(_solve_level(coarse, shrink(tensor, 2), settings, 2 * side, None), 2, size)
    elif depth is None:
        depths, confidences = zip(*evidence, strict=True)
        depth = np.full(size, np.average(depths, weights=confidences), np.float32)
    for _ in range(_UPDATES):
        depth = solve(linearise(evidence, tensor, depth, settings, side), depth, sweeps=_ITERATIONS)
    return depth


def _halve(item: Evidence) -> Evidence:
    confidence = shrink(item.confidence, 2)
    return Evidence(cv2.divide(shrink(item.depth * item.confidence, 2), confidence), confidence)


@kernel
def _gradient_products(guide: Array, scale: float, out: Array) -> None:
    height, width, channels = guide.shape
    f = np.float32
    for y in range(height):
        above, row, below = guide[max(y - 1, 0)], guide[y], guide[min(y + 1, height - 1)]
        for x in range(width):
            left, right = np.uint64(max(x - 1, 0)), np.uint64(min(x + 1, width - 1))
            stretch = shear = f(0)
            for c in range(channels):
                dx = (row[right, c] - row[left, c]) * f(scale)
                dy = (below[x, c] - above[x, c]) * f(scale)
                stretch += dx * dx - dy * dy
                shear += f(2) * dx * dy
            out[y, x, 0], out[y, x, 1] = stretch, shear


@kernel
def _add_data_term(
    measured: Array, confidence: Array, depth: Array, epsilon: float, pull: Array, target: Array
) -> None:
    """c·Ψ' with the penaliser Ψ(s²) = √(s² + ε²) of equation 10."""
    f = np.float32
    for y in range(depth.shape[0]):
        for x in range(depth.shape[1]):
            error = depth[y, x] - measured[y, x]
            weight = confidence[y, x] * f(0.5) / np.sqrt(error * error + f(epsilon * epsilon))
            pull[y, x] += weight
            target[y, x] += weight * measured[y, x]


@kernel
def _stencil(tensor: Array, depth: Array, alpha: float, contrast: float, weights: Array) -> None:
    """D (equations 14 and 15) at each inner corner, spread over the six links round that corner.

    This is the nonstandard stencil of Weickert, Welk and Wickert with its parameters 0.4 and 1.
    Corners on the border add nothing, which is the boundary condition of equation 17.
    """
    f = np.float32
    half, one = f(0.5), f(1)
    width = depth.shape[1] - 1
    flat = tensor.reshape(len(tensor), -1)
    across, down = np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(depth.shape[0] - 1):
        t, u, upper, lower = flat[y], flat[y + 1], depth[y], depth[y + 1]
        falling, rising = weights[FALLING, y + 1, 1:], weights[RISING, y + 1, 1:]
        for x in range(width):
            stretch = t[2 * x] + t[2 * x + 2] + u[2 * x] + u[2 * x + 2] + f(1e-15)
            shear = t[2 * x + 1] + t[2 * x + 3] + u[2 * x + 1] + u[2 * x + 3]
            # The products of v₁, the unit vector across the edge, from its doubled angle.
            scale = half / np.sqrt(stretch * stretch + shear * shear + f(1e-32))
            xx, xy, yy = half + stretch * scale, shear * scale, half - stretch * scale
            dx = half * (upper[x + 1] - upper[x] + lower[x + 1] - lower[x])
            dy = half * (lower[x] - upper[x] + lower[x + 1] - upper[x + 1])
            slope2 = max(xx * dx * dx + f(2) * xy * dx * dy + yy * dy * dy, f(0))
            loss = one - one / np.sqrt(one + slope2 * f(1 / contrast**2))
            a, b, c = one - loss * xx, -loss * xy, one - loss * yy
            delta = f(0.4) * (a + c) + f(0.2) * abs(b)
            share = f(alpha / 2)
            across[x], down[x] = share * (a - delta), share * (c - delta)
            falling[x], rising[x] = share * (delta + b), share * (delta - b)
        for link, added in (
            (weights[EAST, y, 1:], across),
            (weights[EAST, y + 1, 1:], across),
            (weights[SOUTH, y + 1, 0:], down),
            (weights[SOUTH, y + 1, 1:], down),
        ):
            for x in range(width):
                link[x] += added[x]
