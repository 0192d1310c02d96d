"""CLI and CLI-V, the linear programmes that CLI-S simplifies (Calderón et al., Algorithms 1 and 2).

Each takes ΔF, the kept response less the new frame's, and says where the kept picture stays.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ..errors import RunError
from ..frames import Array
from ..imaging.prefetch import prefetch

_WHOLE_EPSILON = 0.03
_WINDOW_EPSILON, _WINDOW, _STRIDE = 0.01, 9, 3
_BATCH = 16
"""Windows are independent, but solving several as one programme saves the calls' overhead."""


def cli(difference: Array) -> Array:
    """Equations 33 and 34."""
    return np.asarray(maximise(difference[None], _WHOLE_EPSILON)[0] >= 0.5)


def cli_v(difference: Array) -> Array:
    """Equations 37 and 38. A last window each way covers the edge, which the paper's miss."""
    spans = []
    for length in difference.shape:
        side = min(_WINDOW, length)
        starts = sorted({*range(0, length - side, _STRIDE), length - side})
        spans.append([slice(start, start + side) for start in starts])
    windows = [(rows, columns) for rows in spans[0] for columns in spans[1]]
    batches = [windows[at : at + _BATCH] for at in range(0, len(windows), _BATCH)]

    def solve(batch: list[tuple[slice, slice]]) -> Array:
        return maximise(np.array([difference[window] for window in batch]), _WINDOW_EPSILON)

    total, count = np.zeros((2, *difference.shape))
    for batch, solutions in zip(batches, prefetch(solve, batches, 1), strict=True):
        for window, solution in zip(batch, solutions, strict=True):
            total[window] += solution
            count[window] += 1
    return np.asarray(total / count >= 0.5)


def maximise(differences: Array, epsilon: float) -> Array:
    """For each plane, the P in [0, 1] with the greatest Σ ΔF·P that meets equation 32."""
    # The small gift to the kept picture settles ties its way.
    gain = differences.ravel() / (np.abs(differences).max() or 1) + 1e-6
    coherence = LinearConstraint(_neighbours(differences.shape), -epsilon, epsilon)
    solution = milp(-gain, constraints=coherence, bounds=Bounds(0, 1))
    if solution.x is None:
        raise RunError(f"HiGHS found no solution ({solution.message}). Use --method cli-s.")
    return solution.x.reshape(differences.shape)


@lru_cache(maxsize=2)
def _neighbours(shape: tuple[int, ...]) -> sparse.csr_array:
    """One row for each pixel's difference from those above, left, and above left."""
    number = np.arange(np.prod(shape)).reshape(shape)
    pairs = [
        (number[:, 1:], number[:, :-1]),
        (number[:, :, 1:], number[:, :, :-1]),
        (number[:, 1:, 1:], number[:, :-1, :-1]),
    ]
    pixel, neighbour = (np.concatenate([pair[at].ravel() for pair in pairs]) for at in (0, 1))
    identity = sparse.eye_array(number.size, format="csr")
    return sparse.csr_array(identity[pixel] - identity[neighbour])
