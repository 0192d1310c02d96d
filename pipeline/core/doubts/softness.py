"""A picture in; for each block, how many pixels wide its blur is, out.

The curvature of an edge that is blurred by s, once smoothed by σ, has an energy in proportion to
(s² + σ²) to the power of -3/2. The ratio of the energies at two σ therefore gives s. Texture and
noise read sharper than they are, so an error keeps a warning back and does not raise one.
"""

import cv2
import numpy as np

from ....stages.frames import Array
from ....stages.imaging.filters import (
    block_means,
    gaussian,
    noise_level,
    shrink,
    shrink_factor,
    to_grey,
)

_MOST_PIXELS = 1_500_000
"""A larger picture is shrunk to this, and its blur is in those pixels. More take longer, and call
the softness of a lens blur."""
_LEAST_RATIO = 1.05
"""Keeps the width finite, at about 12 σ, where there is no fine detail at all."""
_WIDE = 3.5
"""Pixels from which the estimate at twice the σ is believed. So wide a blur leaves only noise at
the finest σ. Lower takes a sharp thing with a broad shadow for a blurred one."""


def blur_widths(picture: Array, side: int, channel: int | None) -> Array:
    """For blocks of `side` pixels, √(s² + 1): 1 for a perfect edge, and less for fine texture."""
    factor = shrink_factor(picture.shape, _MOST_PIXELS)
    grey = shrink(to_grey(picture, channel=channel), factor).astype(np.float32)
    grey /= np.abs(grey).max() or 1
    side, noise = max(1, side // factor), noise_level(grey)
    narrow, wide = (_widths(grey, side, noise, sigma) for sigma in (1, 2))
    return np.where(wide > _WIDE, np.maximum(narrow, wide), narrow)


def _widths(grey: Array, side: int, noise: float, sigma: int) -> Array:
    """√(s² + σ²), from the energies at σ and at three times that."""
    impulse = np.pad(np.full((1, 1), noise, np.float32), 20)
    energies = []
    for scale in (sigma, 3 * sigma):
        energy = gaussian(block_means(_curvature(grey, scale), side), 0.5)
        energies.append(np.maximum(energy - _curvature(impulse, scale).sum(), 1e-20))
    ratio = np.maximum((energies[0] / energies[1]) ** (2 / 3), _LEAST_RATIO)
    return np.asarray(sigma * np.sqrt(8 / (ratio - 1)))


def _curvature(grey: Array, sigma: float) -> Array:
    return np.asarray(np.square(cv2.Laplacian(gaussian(grey, sigma), -1)))
