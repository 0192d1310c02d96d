"""A right-hand side b in; a rough solution of  stiffness·(−Δ)x + pull·x = b  out.

One multigrid V-cycle, which preconditions the conjugate gradients of `labeled_laplacian.py`.
"""

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import block_means

_LAPLACIAN = np.array([[0, 1, 0], [1, -4, 1], [0, 1, 0]], np.float32)
"""The five-point Laplacian Δ."""
_DAMPING = 0.8
"""The share of a Jacobi step that is taken. At 1 the finest ripples would never die down."""
_OVERCORRECTION = 1.6
"""Divides the stiffness of each coarser grid, which 2×2 blocks make twice too stiff. Nearer to 2
corrects smooth errors more fully, and risks overshooting.
"""


class VCycle:
    """Symmetric and positive, as conjugate gradients require."""

    def __init__(self, stiffness: float, pull: Array) -> None:
        self._stiffness, self._pull = stiffness, pull
        self._step = _DAMPING / (4 * stiffness + pull)
        self._coarser = (
            VCycle(stiffness / _OVERCORRECTION, _block_sums(pull)) if pull.size > 1 else None
        )

    def __call__(self, rhs: Array) -> Array:
        if self._coarser is None:
            return np.asarray(rhs / self._pull)
        x = self._step * rhs
        correction = self._coarser(_block_sums(self._residual(x, rhs)))
        x += correction.repeat(2, axis=0).repeat(2, axis=1)[: len(x), : x.shape[1]]
        return np.asarray(x + self._step * self._residual(x, rhs))

    def _residual(self, x: Array, rhs: Array) -> Array:
        curvature = cv2.filter2D(
            x, -1, self._stiffness * _LAPLACIAN, None, (-1, -1), 0, cv2.BORDER_REPLICATE
        )
        return np.asarray(rhs + curvature - self._pull * x)


def _block_sums(plane: Array) -> Array:
    padded = np.pad(plane, [(0, length % 2) for length in plane.shape])
    return 4 * block_means(padded, 2)
