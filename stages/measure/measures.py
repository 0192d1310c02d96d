"""A presmoothed float32 plane in; a published focus measure at each pixel out.

Six are those of Boshtayeva et al. (table 1), to whom a bare equation number refers. Roots are taken
where needed so that every measure is proportional to contrast, which does not move its maximum and
lets CLI-S add it up.

The references are in `stages/refine/anisotropic.py` (Boshtayeva), `stages/decide/cli_s.py`
(Calderón) and `stages/fuse/pyramid.py` (Bergenroth).
"""

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import gaussian

_FIRST = np.array([[-0.5, 0, 0.5]], np.float32)
"""The first derivative along a row, as a central difference."""
_SECOND = np.array([[1, -2, 1]], np.float32)
"""The second derivative along a row."""


def _derivative(plane: Array, taps: Array) -> Array:
    return cv2.filter2D(plane, -1, taps, borderType=cv2.BORDER_REPLICATE)


def gradient(plane: Array) -> Array:
    """Equation 1: the magnitude of the gradient."""
    return cv2.magnitude(_derivative(plane, _FIRST), _derivative(plane, _FIRST.T))


def laplacian(plane: Array) -> Array:
    """Equation 2: the magnitude of the four-neighbour Laplacian."""
    return np.asarray(np.abs(_derivative(plane, _SECOND) + _derivative(plane, _SECOND.T)))


def laplacian8(plane: Array) -> Array:
    """Calderón's equations 25 and 26, of which `laplacian.py` holds the fast form."""
    return np.asarray(np.abs(cv2.boxFilter(plane, -1, (3, 3), normalize=False) - 9 * plane))


def hessian(plane: Array) -> Array:
    """Equation 3: the Frobenius norm of the Hessian."""
    xx, yy, xy = (_derivative(plane, taps) for taps in (_SECOND, _SECOND.T, _FIRST.T @ _FIRST))
    return np.asarray(np.sqrt(xx * xx + 2 * xy * xy + yy * yy))


def trace(plane: Array) -> Array:
    """Equation 5: the trace of the structure tensor, averaged over ρ = 1.7 pixels."""
    return cv2.sqrt(gaussian(gradient(plane) ** 2, 1.7))


def determinant(plane: Array) -> Array:
    """Equation 6: the determinant of the structure tensor, averaged over ρ = 1.8 pixels.

    It is blind to straight edges.
    """
    dx, dy = (_derivative(plane, taps).astype(float) for taps in (_FIRST, _FIRST.T))
    xx, xy, yy = (cv2.GaussianBlur(part, (11, 11), 1.8) for part in (dx * dx, dx * dy, dy * dy))
    return np.asarray(np.sqrt(np.sqrt(np.maximum(xx * yy - xy * xy, 0))), np.float32)


def variance(plane: Array) -> Array:
    """Equation 7, as the standard deviation over 9×9 pixels."""
    wide = plane.astype(float)
    spread = cv2.blur(wide * wide, (9, 9)) - cv2.blur(wide, (9, 9)) ** 2
    return np.asarray(np.sqrt(np.maximum(spread, 0)), np.float32)


def sml(plane: Array, window: int = 3) -> Array:
    """The sum-modified Laplacian: Bergenroth and Bankell's equations 3 and 4, as a mean."""
    modified = np.abs(_derivative(plane, _SECOND)) + np.abs(_derivative(plane, _SECOND.T))
    return np.asarray(np.maximum(cv2.blur(modified, (window, window)), 0))
