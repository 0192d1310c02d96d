"""A small linear system in; a least-squares fit that a minority of outliers cannot sway out."""

import numpy as np

from ..frames import Array
from ..imaging.jit import inline, kernel

_ROUNDS = 6
"""Rounds of reweighting. More shut out outliers more fully, and take longer."""


def robust_fit(design: Array, target: Array, prior: Array, least_scale: float) -> tuple[Array, ...]:
    """Iteratively reweighted least squares with Geman–McClure weights.

    `design` has one row for each parameter, and like `target` is divided by each reading's expected
    error. `prior` is the precision with which each parameter is held at zero. The scale of the
    misfits is estimated, but not below `least_scale`.

    Returns the parameters, their variances by the scatter of the readings (the sandwich estimate),
    and their variances by the expected errors.
    """
    out = np.empty((3, len(design)))
    _fit(design, target, prior, least_scale, out)
    return tuple(out)


@inline
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@inline
def _invert(matrix: Array) -> None:
    """Gauss-Jordan elimination in place, for a positive definite matrix."""
    for pivot in range(len(matrix)):
        scale, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
        for b in range(len(matrix)):
            matrix[pivot, b] *= scale
        for a in range(len(matrix)):
            if a != pivot:
                ratio, matrix[a, pivot] = matrix[a, pivot], 0.0
                for b in range(len(matrix)):
                    matrix[a, b] -= ratio * matrix[pivot, b]


@kernel
def _fit(design: Array, target: Array, prior: Array, least_scale: float, out: Array) -> None:
    terms, count = design.shape
    weight, misfit, scratch = np.ones(count), np.empty(count), np.empty(count)
    inverse, moment = np.empty((terms, terms)), np.empty(terms)
    for _ in range(_ROUNDS):
        for a in range(terms):
            for i in range(count):
                scratch[i] = design[a, i] * weight[i]
            for b in range(a + 1):
                inverse[a, b] = inverse[b, a] = _dot(scratch, design[b])
            inverse[a, a] += prior[a]
            moment[a] = _dot(scratch, target)
        _invert(inverse)
        for i in range(count):
            misfit[i] = target[i]
        for a in range(terms):
            out[0, a] = value = _dot(inverse[a], moment)
            for i in range(count):
                misfit[i] -= value * design[a, i]
        spread = total = 0.0
        for i in range(count):
            spread += abs(misfit[i]) * weight[i]
            total += weight[i]
        # 1.25 × the mean absolute misfit is a standard deviation; at two, the weight is 1/4.
        inverse_scale = 1 / (2.0 * max(least_scale, 1.25 * spread / total))
        for i in range(count):
            weight[i] = 1 / (1 + (misfit[i] * inverse_scale) ** 2) ** 2
    for a in range(terms):
        for i in range(count):
            scratch[i] = 0
        for b in range(terms):
            for i in range(count):
                scratch[i] += inverse[a, b] * design[b, i] * weight[i] * misfit[i]
        out[1, a], out[2, a] = _dot(scratch, scratch), inverse[a, a]
