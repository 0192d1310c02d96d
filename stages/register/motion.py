"""One motion of the whole picture, fitted robustly to the shifts of its blocks."""

from dataclasses import dataclass

import numpy as np

from ..frames import Array
from .blocks import BX, BY, HXX, HXY, HYY, VARIANCE, X, Y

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
_MOST_DOUBT = 2.0
"""The prior on a step, in pixels. It holds still whatever the blocks say nothing about."""


@dataclass(frozen=True)
class Step:
    """A small correction of a pose, in the pixels of one level."""

    matrix: Array
    doubt: float
    """Standard error at the corners, from how well the blocks agree."""


def fit_motion(blocks: Array, size: tuple[int, ...], model: str) -> Step:
    """Iteratively reweighted least squares, with Cauchy weights on each block's misfit."""
    basis = _BASES[model]
    if len(blocks) < basis.shape[1]:
        return Step(np.eye(3), _MOST_DOUBT)
    cy, cx = (size[0] - 1) / 2, (size[1] - 1) / 2
    reach = np.hypot(cx, cy)
    place = np.column_stack([blocks[:, X] - cx, blocks[:, Y] - cy, np.full(len(blocks), reach)])
    place /= reach

    # Each block gives two independent readings: its shift across and along its main edge.
    hxx, hxy, hyy = blocks[:, HXX], blocks[:, HXY], blocks[:, HYY]
    angle = np.arctan2(2 * hxy, hxx - hyy) / 2
    middle, gap = (hxx + hyy) / 2, np.hypot((hxx - hyy) / 2, hxy)
    cos, sin = np.cos(angle), np.sin(angle)
    ex, ey = np.stack([cos, -sin]), np.stack([sin, cos])
    strength = np.maximum(np.stack([middle + gap, middle - gap]), 1e-9 * middle)
    shift = ((ex * blocks[:, BX] + ey * blocks[:, BY]) / strength).ravel()
    spread = np.sqrt(_CORRELATION * blocks[:, VARIANCE] / strength + _FLOOR**2).ravel()
    design = np.concatenate([ex[..., None] * place, ey[..., None] * place], axis=2)
    design = design.reshape(-1, 6) @ basis / spread[:, None]
    shift /= spread

    prior = np.eye(basis.shape[1]) / _MOST_DOUBT**2
    weight = np.ones(len(shift))
    for _ in range(4):
        weighted = design * weight[:, None]
        inverse = np.linalg.inv(weighted.T @ design + prior)
        parameters = inverse @ (weighted.T @ shift)
        misfit = shift - design @ parameters
        scale = max(1.0, 1.25 * float(np.abs(misfit) @ weight / weight.sum()))
        weight = 1 / (1 + (misfit / (1.5 * scale)) ** 2)

    influence = (design * (weight * misfit)[:, None]) @ inverse
    doubt = np.sqrt(max((influence**2).sum(), np.trace(inverse) / 4))
    flow = (basis @ parameters).reshape(2, 3)
    matrix = np.eye(3)
    matrix[:2] += flow @ np.array([[1, 0, -cx], [0, 1, -cy], [0, 0, reach]]) / reach
    return Step(matrix, float(doubt))
