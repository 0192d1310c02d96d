"""One motion of the whole picture, fitted robustly to the shifts of its blocks."""

import math
from dataclasses import dataclass

import numpy as np

from ..frames import Array
from ..imaging.jit import kernel
from .blocks import BX, BY, HXX, HXY, HYY, VARIANCE, X, Y
from .robust import robust_fit

# Each model as a basis for the six affine terms (a, b, c, d, e, f).
_BASES = {
    "shift": np.eye(6)[:, [2, 5]],
    "similarity": np.array(
        [[0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 0, 1], [1, 0, 0, 0, 1, 0], [0, -1, 0, 1, 0, 0]], float
    ).T,
    "affine": np.eye(6),
}
_FLOOR = 0.02
"""No block's shift is trusted to better than this many pixels, so that none outvotes the rest."""
_CORRELATION = 6.0
"""Smoothing makes this many neighbouring residuals count as one."""
_PRIOR_ERROR = 2.0
"""The prior on a step, in pixels. It holds still whatever the blocks say nothing about."""


@dataclass(frozen=True)
class Correction:
    """A small correction of a pose, in the pixels of one level."""

    matrix: Array
    error: float
    """Standard error at the corners, from how well the blocks agree."""


def fit_motion(blocks: Array, size: tuple[int, ...], model: str) -> Correction:
    basis = _BASES[model]
    if len(blocks) < basis.shape[1]:
        return Correction(np.eye(3), _PRIOR_ERROR)
    cy, cx = (size[0] - 1) / 2, (size[1] - 1) / 2
    reach = math.hypot(cx, cy)
    design, shift = np.empty((6, 2 * len(blocks))), np.empty(2 * len(blocks))
    _readings(blocks, cx, cy, reach, design, shift)
    prior = np.full(basis.shape[1], 1 / _PRIOR_ERROR**2)
    parameters, scattered, expected = robust_fit(basis.T @ design, shift, prior, 1.0)
    matrix = np.eye(3)
    centred = np.array([[1, 0, -cx], [0, 1, -cy], [0, 0, reach]]) / reach
    matrix[:2] += (basis @ parameters).reshape(2, 3) @ centred
    return Correction(matrix, math.sqrt(max(scattered.sum(), expected.sum() / 4)))


@kernel
def _readings(
    blocks: Array, cx: float, cy: float, reach: float, design: Array, shift: Array
) -> None:
    """Each block gives two independent readings: its shift across and along its main edge."""
    for n in range(len(blocks)):
        block = blocks[n]
        middle, stretch = (block[HXX] + block[HYY]) / 2, (block[HXX] - block[HYY]) / 2
        gap = math.sqrt(stretch**2 + block[HXY] ** 2) + 1e-12 * middle
        ex = math.sqrt(max(0.5 + 0.5 * stretch / gap, 0))
        ey = math.copysign(math.sqrt(max(1 - ex * ex, 0)), block[HXY])
        x, y = (block[X] - cx) / reach, (block[Y] - cy) / reach
        for i in (2 * n, 2 * n + 1):
            strength = max(middle + gap, 1e-9 * middle)
            trust = 1 / math.sqrt(_CORRELATION * block[VARIANCE] / strength + _FLOOR**2)
            shift[i] = (ex * block[BX] + ey * block[BY]) / strength * trust
            u, v = ex * trust, ey * trust
            design[0, i], design[1, i], design[2, i] = u * x, u * y, u
            design[3, i], design[4, i], design[5, i] = v * x, v * y, v
            ex, ey, gap = -ey, ex, -gap
