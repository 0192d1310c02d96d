"""Heights with holes in; their mean surface by the Gaussian filter of ISO 16610-61 out.

A cut-off is given in pixels, as (across, down), since pixels need not be square.
"""

import math

import cv2
import numpy as np
from scipy import fft, ndimage

from ...frames import Array

SIGMA_PER_CUTOFF = math.sqrt(math.log(2) / 2) / math.pi
"""The Gaussian with this standard deviation passes half of a wave as long as the cut-off."""
_CELLS_PER_SIGMA = 12
"""The local planes are fitted on a grid this fine. Finer is nearer the exact filter, and slower."""
_STIFFNESS = 1e-4
"""Added to the variance of the points' places, as a share of the Gaussian's. It keeps a plane
through a lone speck level. Higher follows a slope less well at a border."""


def fitted_waviness(heights: Array, measured: Array, cutoff: tuple[float, float]) -> Array:
    """At each point, the height of the plane that fits the measured points under the Gaussian.

    Far from borders and holes this is the plain filter. Near them, a slope does not bend it.
    """
    rows, columns = heights.shape
    sigmas = np.array(cutoff) * SIGMA_PER_CUTOFF
    size = np.array([columns, rows])
    grid = np.ceil(size / np.maximum(1, sigmas / _CELLS_PER_SIGMA)).astype(int)
    x, y = np.arange(columns) / sigmas[0], np.arange(rows)[:, None] / sigmas[1]

    def blurred(plane: Array) -> Array:
        cells = cv2.resize(plane, grid.tolist(), interpolation=cv2.INTER_AREA)
        return ndimage.gaussian_filter(cells, (sigmas * grid / size)[::-1], mode="constant")

    def enlarged(cells: Array) -> Array:
        return cv2.resize(cells, (columns, rows), interpolation=cv2.INTER_LINEAR)

    weight, z = measured.astype(float), np.where(measured, heights, 0.0)
    total = blurred(weight) + 1e-30
    mean_x, mean_y, mean_z = (blurred(plane) / total for plane in (weight * x, weight * y, z))
    xx = blurred(weight * x * x) / total - mean_x**2 + _STIFFNESS
    yy = blurred(weight * y * y) / total - mean_y**2 + _STIFFNESS
    xy = blurred(weight * x * y) / total - mean_x * mean_y
    xz = blurred(z * x) / total - mean_x * mean_z
    yz = blurred(z * y) / total - mean_y * mean_z
    determinant = xx * yy - xy**2
    along_x, along_y = (xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant
    offset = mean_z - along_x * mean_x - along_y * mean_y
    waviness: Array = enlarged(offset) + enlarged(along_x) * x + enlarged(along_y) * y
    return waviness


def mirrored_waviness(heights: Array, cutoff: tuple[float, float]) -> Array:
    """The plain filter, for heights with no holes. The cosine transform mirrors the borders."""
    down, across = (
        0.5 ** (np.arange(count) / (2 * count) * length) ** 2
        for count, length in zip(heights.shape, cutoff[::-1], strict=True)
    )
    return np.asarray(fft.idctn(fft.dctn(heights) * down[:, None] * across))
