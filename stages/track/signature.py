"""A frame's signature: how sharp each part of the field is, at three scales."""

import cv2
import numpy as np

from ..frames import Array
from ..geometry.placement import Placement
from ..imaging.filters import block_means, gaussian

_BLOCKS = 10
"""Across each side of the field."""


def signature(response: Array, grey: Array, placement: Placement, side: int) -> Array:
    """Log amplitudes on the canvas, scaled so that a distance is their RMS difference.

    Both planes hold means over cells of `side` pixels, in the frame's own geometry. The coarse
    scales keep changing with the focus where the response has long sunk into the noise.
    """
    coarse = block_means(grey, 4)
    middle, broad = (cv2.absdiff(plane, gaussian(plane, 0.8)) for plane in (grey, coarse))
    amplitudes = cv2.merge([block_means(response, 4), block_means(middle, 4), broad])
    pooled = gaussian(amplitudes, max(1, min(coarse.shape) / _BLOCKS / 3))
    blocks = placement.shrunk(4 * side).sample(pooled, _BLOCKS)
    scales = blocks.reshape(-1, 3).T
    logs = np.log(
        (scales + 0.05 * scales.mean(axis=1, keepdims=True)) * placement.mean_gain + 1e-30
    )
    # Flicker and motion blur change all blocks alike, so the common part counts for less.
    return np.ravel((logs - 0.7 * logs.mean(axis=1, keepdims=True)) / np.sqrt(logs.size))
