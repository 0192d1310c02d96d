"""A sparse linear system on a grid in; its approximate solution by Fast Jacobi out.

The system is

    pull·d − Σ w·(d of a neighbour − d) = target

with eight neighbours. Fast Jacobi (equation 19 of Boshtayeva et al.; see `anisotropic.py`) varies
the relaxation of Jacobi's method in cycles. A *sweep* here is one iteration over the grid, and a
cycle of n does the work of about n²/6 plain ones.

    J. Weickert, S. Grewenig, C. Schroers and A. Bruhn, "Cyclic Schemes for PDE-Based Image
    Analysis", International Journal of Computer Vision 118(3), 275–299, 2016.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..frames import Array
from ..imaging.jit import kernel

EAST, SOUTH, FALLING, RISING = range(4)
"""The four kinds of link between pixels: horizontal, vertical, and the diagonals ╲ and ╱."""

_SAFE_RELAXATION = 0.5
"""The factor that scales a cycle's relaxations. Higher converges faster, but the stencil has
negative weights, with which plain Jacobi (a factor of 1) can diverge.
"""


@dataclass(frozen=True)
class System:
    """A symmetric linear system over a (height, width) grid."""

    weights: Array
    """(4, height + 1, width + 1), zero for links that leave the grid.

    Entry [y, x] belongs to the corner above and left of pixel (y, x). EAST links the two pixels
    below that corner and SOUTH the two to its right; the diagonals cross it.
    """
    pull: Array
    """How strongly each pixel is drawn to its measured value."""
    target: Array
    """The right-hand side: `pull` times the measured value."""


def solve(system: System, start: Array, *, sweeps: int, cycles: int = 1) -> Array:
    """Improve on `start`, in float32."""
    grid = np.pad(start.astype(np.float32, copy=False), 1)
    spare, inverse = np.zeros_like(grid), np.empty_like(system.pull)
    _invert_diagonal(system.weights, system.pull, inverse)
    for relaxation in _relaxations(sweeps) * cycles:
        _sweep(system.weights, inverse, system.target, relaxation, grid, spare)
        grid, spare = spare, grid
    return np.ascontiguousarray(grid[1:-1, 1:-1])


@cache
def _relaxations(n: int) -> tuple[float, ...]:
    """One cycle, in Leja order: in their natural order rounding errors grow without bound."""
    roots = list(2 * np.cos(np.pi * (2 * np.arange(n) + 1) / (4 * n + 2)) ** 2 / _SAFE_RELAXATION)
    ordered = [roots.pop(0)]
    while roots:
        distance = np.log(np.abs(np.subtract.outer(roots, ordered))).sum(axis=1)
        ordered.append(roots.pop(int(distance.argmax())))
    return tuple(float(1 / root) for root in ordered)


@kernel
def _invert_diagonal(weights: Array, pull: Array, inverse: Array) -> None:
    east, south, falling, rising = weights[EAST], weights[SOUTH], weights[FALLING], weights[RISING]
    for y in range(pull.shape[0]):
        for x in range(pull.shape[1]):
            total = east[y, x] + east[y, x + 1] + south[y, x] + south[y + 1, x]
            total += falling[y, x] + falling[y + 1, x + 1] + rising[y, x + 1] + rising[y + 1, x]
            inverse[y, x] = np.float32(1) / (pull[y, x] + total + np.float32(1e-20))


@kernel
def _sweep(
    weights: Array, inverse: Array, target: Array, relaxation: float, old: Array, new: Array
) -> None:
    east, south, falling, rising = weights[EAST], weights[SOUTH], weights[FALLING], weights[RISING]
    for y in range(target.shape[0]):
        above, row, below, out = old[y], old[y + 1], old[y + 2], new[y + 1]
        for x in range(target.shape[1]):
            total = target[y, x] + east[y, x] * row[x] + east[y, x + 1] * row[x + 2]
            total += south[y, x] * above[x + 1] + south[y + 1, x] * below[x + 1]
            total += falling[y, x] * above[x] + falling[y + 1, x + 1] * below[x + 2]
            total += rising[y, x + 1] * above[x + 2] + rising[y + 1, x] * below[x]
            out[x + 1] = row[x + 1] + np.float32(relaxation) * (total * inverse[y, x] - row[x + 1])
