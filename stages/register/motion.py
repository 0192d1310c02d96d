"""The shifts of a picture's blocks in; one motion of the whole picture, fitted robustly, out."""

import math
from dataclasses import dataclass

import numpy as np

from ..frames import Array
from ..imaging.blocks import BX, BY, HXX, HXY, HYY, VARIANCE, X, Y
from ..imaging.jit import kernel
from .robust import robust_fit

_BASES = {
    "shift": np.eye(6)[:, [2, 5]],
    "similarity": np.array(
        [[0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 0, 1], [1, 0, 0, 0, 1, 0], [0, -1, 0, 1, 0, 0]], float
    ).T,
    "affine": np.eye(6),
}
"""For each model, the matrix that turns its parameters into the affine terms (a, b, c, d, e, f)."""
_LEAST_ERROR = 0.02
"""No block's shift is trusted to better than this many pixels. Lower lets a few sharp blocks
outvote the rest.
"""
_CORRELATED_PIXELS = 6.0
"""Smoothing makes this many neighbouring pixels count as one. Higher gives larger errors."""
_PRIOR_ERROR = 2.0
"""The expected size of a correction, in pixels. It holds at zero whatever the blocks say nothing
about. Lower is steadier on faint texture, and takes more steps.
"""


@dataclass(frozen=True)
class Correction:
    """A small correction of a pose, in the pixels of one level."""

    matrix: Array
    error: float
    """Standard error at the corners, from how well the blocks agree."""


def fit_motion(blocks: Array, size: tuple[int, ...], model: str) -> Correction:
    """Fit `model` to the rows that `block_shifts` gave for a picture of `size`."""
    basis = _BASES[model]
    if len(blocks) < basis.shape[1]:
        return Correction(np.eye(3), _PRIOR_ERROR)
    cy, cx = (size[0] - 1) / 2, (size[1] - 1) / 2
    radius = math.hypot(cx, cy)
    design, shift = np.empty((6, 2 * len(blocks))), np.empty(2 * len(blocks))
    _block_equations(blocks, cx, cy, radius, design, shift)
    prior = np.full(basis.shape[1], 1 / _PRIOR_ERROR**2)
    parameters, scattered, expected = robust_fit(basis.T @ design, shift, prior, 1.0)
    matrix = np.eye(3)
    centred = np.array([[1, 0, -cx], [0, 1, -cy], [0, 0, radius]]) / radius
    matrix[:2] += (basis @ parameters).reshape(2, 3) @ centred
    return Correction(matrix, math.sqrt(max(scattered.sum(), expected.sum() / 4)))


@kernel
def _block_equations(
    blocks: Array, cx: float, cy: float, radius: float, design: Array, shift: Array
) -> None:
    """Each block gives two independent readings: its shift across and along its main edge."""
    for n in range(len(blocks)):
        block = blocks[n]
        # H has the eigenvalues middle ± gap, and (ex, ey) is the larger one's eigenvector.
        middle, stretch = (block[HXX] + block[HYY]) / 2, (block[HXX] - block[HYY]) / 2
        gap = math.sqrt(stretch**2 + block[HXY] ** 2) + 1e-12 * middle
        ex = math.sqrt(max(0.5 + 0.5 * stretch / gap, 0))
        ey = math.copysign(math.sqrt(max(1 - ex * ex, 0)), block[HXY])
        x, y = (block[X] - cx) / radius, (block[Y] - cy) / radius
        for i in (2 * n, 2 * n + 1):
            strength = max(middle + gap, 1e-9 * middle)
            weight = 1 / math.sqrt(
                _CORRELATED_PIXELS * block[VARIANCE] / strength + _LEAST_ERROR**2
            )
            shift[i] = (ex * block[BX] + ey * block[BY]) / strength * weight
            u, v = ex * weight, ey * weight
            design[0, i], design[1, i], design[2, i] = u * x, u * y, u
            design[3, i], design[4, i], design[5, i] = v * x, v * y, v
            ex, ey, gap = -ey, ex, -gap
