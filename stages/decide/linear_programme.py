"""Two pictures' difference in response in; where the first is sharper, by linear programme, out.

CLI solves one programme for the whole picture, and CLI-V one for each window (Calderón et al.,
Algorithms 1 and 2; see `cli_s.py`). Each takes ΔF, the kept response less the new frame's, and
finds the kept picture's weight P, from 0 to 1, which may change only slowly from pixel to pixel.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ..errors import RunError
from ..frames import Array
from ..imaging.prefetch import prefetch

_WHOLE_EPSILON = 0.03
"""The most that P may differ between neighbours in CLI (ε). Lower gives larger, cleaner regions,
and loses small ones.
"""
_WINDOW_EPSILON = 0.01
"""The same for CLI-V."""
_WINDOW = 9
"""The side of CLI-V's windows, in pixels. Larger resists noise, and is slower and coarser."""
_WINDOW_SPACING = 3
"""Pixels from one window to the next. Fewer place borders more finely, with more programmes."""
_BATCH = 16
"""Windows solved as one programme. More save the overhead of calls, and make each call larger."""


def cli(difference: Array) -> Array:
    """Equations 33 and 34."""
    return np.asarray(maximise(difference[None], _WHOLE_EPSILON)[0] >= 0.5)


def cli_v(difference: Array) -> Array:
    """Equations 37 and 38, with added windows at the right and bottom, which the paper misses."""
    spans = []
    for length in difference.shape:
        side = min(_WINDOW, length)
        starts = sorted({*range(0, length - side, _WINDOW_SPACING), length - side})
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
    # The 1e-6 settles ties in favour of the kept picture.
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
