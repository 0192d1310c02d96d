"""Depth at a picture's edges in; a dense depth map, by labeled-Laplacian propagation, out.

Depth is known only at *source points*, the true edges. It is first spread with no regard for the
picture. That shows which edges lie between depth planes, and only at those does a second pass let
the picture's colours cut the depth, so that texture on one plane leaves no print in it.

    W. Li, G. Wang, X. Yin, X. Hu and H. Yang, "Depth-Based Focus Stacking with Labeled-Laplacian
    Propagation", Springer, doi:10.1007/978-3-319-71598-8_4.
"""

import cv2
import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..frames import Array
from ..imaging.filters import gaussian
from ..imaging.jit import kernel
from .multigrid import VCycle

_LEAST_GRADIENT = 0.05
"""The least gradient of a source point, as a share of the picture's range a pixel (the paper's
G_TH). Higher admits less noise, and fewer faint edges.
"""
_LEAST_RIDGE = 0.1
"""The least curvature of a ridge, as a share of its height. Higher ignores more ripples of noise,
and more wide edges.
"""
_FIDELITY = 0.1
"""The weight of the measured depth against smoothness (λ). Higher keeps more relief, and noise."""
_PROBE_DISTANCE = 10
"""How many pixels to each side of an edge the depth is compared (N). Higher sees wider steps, and
confuses neighbouring ones.
"""
_LEAST_ASYMMETRY = 20.0
"""How many times more the depth must change on one side of an edge than on the other (Ω_TH). Lower
cuts the depth at more edges, also at those of mere texture.
"""
_LEAST_RISE = 1.5
"""The least change of depth across an edge, in steps. Lower keeps smaller steps, and more noise."""
_EPSILON = 1e-4
"""Regularises a window's colour scatter, in units of the range squared (ε of equation 8). Lower
lets fainter differences of colour cut the depth.
"""
_STIFFNESS = 6.0
"""Equation 9 with 3×3 windows acts on smooth depth as this many times the usual Laplacian. Only the
preconditioner uses it, so a wrong value slows convergence.
"""


def source_points(max_gradient: Array) -> Array:
    """Where the max-gradient flow (equation 4) converges: the ridges of the stack's best gradient.

    The blur of an edge slopes away from it on both sides, so false edges are no ridges. Equation 5
    has the opposite sign, which would pick the valleys.
    """
    divergence = cv2.Laplacian(gaussian(max_gradient, 1), -1, borderType=cv2.BORDER_REPLICATE)
    # Noise ripples those slopes, so a ridge has to be a marked one.
    ridge = divergence < -_LEAST_RIDGE * max_gradient
    return np.asarray(ridge & (max_gradient > _LEAST_GRADIENT))


def labeled_propagation(depth: Array, sources: Array, guide: Array) -> Array:
    """The dense depth. `depth` is in steps, and `guide` the fused picture with a range of 1."""
    coarse = propagate(depth, sources, guide, np.zeros_like(sources))
    edges = off_plane_edges(depth, coarse, sources)
    if not edges.any():
        return coarse
    # A depth edge needs the matting Laplacian in every window across it, so widen the label.
    windows = cv2.dilate(edges.view(np.uint8), np.ones((7, 7), np.uint8)) > 0
    return propagate(depth, sources, guide, windows, coarse)


def off_plane_edges(depth: Array, coarse: Array, sources: Array) -> Array:
    """Equation 10: source points from which the depth climbs steeply on one side only.

    Either side will do, since a sweep may run towards the camera or away from it. The point
    itself is taken at its measured depth: with λ = 0.1 the coarse map passes through it halfway up
    the slope, and Ω would never reach its threshold.
    """
    dy, dx = (cv2.Sobel(gaussian(coarse, 1.5), -1, *order) for order in ((0, 1), (1, 0)))
    scale = _PROBE_DISTANCE / (cv2.magnitude(dx, dy) + 1e-12)
    y, x = np.indices(coarse.shape, np.float32)

    def uphill(by: Array) -> Array:
        there = x + by * dx, y + by * dy
        return cv2.remap(coarse, *there, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)

    rise, fall = uphill(scale) - depth, depth - uphill(-scale)
    steep, level = np.maximum(rise, fall), np.minimum(rise, fall)
    return np.asarray(sources & (steep > _LEAST_ASYMMETRY * level) & (steep + level > _LEAST_RISE))


def propagate(
    depth: Array, sources: Array, guide: Array, windows: Array, start: Array | None = None
) -> Array:
    """Minimise equation 11 by conjugate gradients, without forming the matrix.

    The 3×3 windows centred where `windows` is True use the matting Laplacian (equation 8), and the
    others equation 9. Labelling whole windows keeps the matrix positive definite.
    """
    if not sources.any() or min(depth.shape) < 3:
        return depth
    size, level = depth.shape, np.float32(depth[sources].mean())
    pull = np.where(sources, np.float32(_FIDELITY), np.float32(0))
    centres = np.argwhere(windows[1:-1, 1:-1]).astype(np.int32)
    colours = _whitened_colours(guide, centres)
    inner = np.pad(np.ones((size[0] - 2, size[1] - 2), np.float32), 1)
    diagonal = _box_sum(inner) + pull
    precondition = VCycle(_STIFFNESS, pull)

    def multiply(vector: Array) -> Array:
        x = vector.reshape(size).astype(np.float32, copy=False)
        product = diagonal * x - _box_sum(inner * _box_sum(x)) / 9
        _subtract_colour_term(centres, colours, x, product)
        return np.asarray(product.ravel())

    shape = (depth.size, depth.size)
    solution, _ = cg(
        LinearOperator(shape, multiply, dtype=np.float32),
        (pull * (depth - level)).ravel(),
        None if start is None else (start - level).ravel(),
        rtol=2e-4,
        maxiter=200,
        M=LinearOperator(shape, lambda r: precondition(r.reshape(size)).ravel(), dtype=np.float32),
    )
    return np.asarray(np.clip(solution.reshape(size) + level, depth.min(), depth.max()), np.float32)


def _box_sum(plane: Array) -> Array:
    return cv2.sepFilter2D(plane, -1, np.ones(3), np.ones(3), borderType=cv2.BORDER_CONSTANT)


def _whitened_colours(guide: Array, corners: Array) -> Array:
    """For each window, vectors V such that V·Vᵀ is the colour term of equation 8."""
    colours = np.empty((len(corners), guide.shape[2], 9), np.float32)
    dy, dx = np.divmod(np.arange(9), 3)
    for at in range(0, len(corners), 100_000):
        batch = corners[at : at + 100_000]
        patch = guide[batch[:, :1] + dy, batch[:, 1:] + dx].swapaxes(1, 2).astype(float)
        patch -= patch.mean(axis=2, keepdims=True)
        scatter = patch @ patch.swapaxes(1, 2) + _EPSILON * np.eye(guide.shape[2])
        colours[at : at + 100_000] = np.linalg.solve(np.linalg.cholesky(scatter), patch)
    return colours


@kernel
def _subtract_colour_term(corners: Array, colours: Array, x: Array, product: Array) -> None:
    """Take off the cost of whatever part of the depth follows a window's colours."""
    for n in range(len(corners)):
        top, left = corners[n, 0], corners[n, 1]
        for c in range(colours.shape[1]):
            along = np.float32(0)
            for i in range(9):
                along += colours[n, c, i] * x[top + i // 3, left + i % 3]
            for i in range(9):
                product[top + i // 3, left + i % 3] -= colours[n, c, i] * along
