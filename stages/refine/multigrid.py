"""A multigrid V-cycle for  stiffness·(−Δ)x + pull·x = b,  as a preconditioner."""

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import block_means

_NEIGHBOURS = np.array([[0, 1, 0], [1, -4, 1], [0, 1, 0]], np.float32)
_DAMPING = 0.8
_OVERCORRECTION = 1.6
"""Blocks make a coarse grid too stiff by a factor of two, which this nearly makes up for."""


class VCycle:
    """Symmetric and positive, as conjugate gradients require."""

    def __init__(self, stiffness: float, pull: Array) -> None:
        self._stiffness, self._pull = stiffness, pull
        self._step = _DAMPING / (4 * stiffness + pull)
        self._coarser = VCycle(stiffness / _OVERCORRECTION, _sums(pull)) if pull.size > 1 else None

    def __call__(self, load: Array) -> Array:
        if self._coarser is None:
            return np.asarray(load / self._pull)
        x = self._step * load
        correction = self._coarser(_sums(self._residual(x, load)))
        x += correction.repeat(2, axis=0).repeat(2, axis=1)[: len(x), : x.shape[1]]
        return np.asarray(x + self._step * self._residual(x, load))

    def _residual(self, x: Array, load: Array) -> Array:
        curvature = cv2.filter2D(
            x, -1, self._stiffness * _NEIGHBOURS, None, (-1, -1), 0, cv2.BORDER_REPLICATE
        )
        return np.asarray(load + curvature - self._pull * x)


def _sums(plane: Array) -> Array:
    padded = np.pad(plane, [(0, length % 2) for length in plane.shape])
    return 4 * block_means(padded, 2)
