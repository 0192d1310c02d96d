"""A frame's signature: how sharp each part of the field is, at three scales."""

import cv2
import numpy as np

from ..filters import block_means, gaussian
from ..frames import Array
from ..pose import Pose

_BLOCKS = 10
"""Across each side of the field."""


def signature(response: Array, grey: Array, pose: Pose, side: int) -> Array:
    """Log amplitudes in the stack's geometry, scaled so that a distance is their RMS difference.

    Both planes hold means over cells of `side` pixels, in the frame's own geometry. The coarse
    scales keep changing with the focus where the response has long sunk into the noise.
    """
    coarse = block_means(grey, 4)
    scales = [(response, side)]
    for plane, factor in ((grey, side), (coarse, 4 * side)):
        scales.append((cv2.absdiff(plane, gaussian(plane, 0.8)), factor))
    parts = []
    for amplitude, factor in scales:
        pool = 4 if factor == side else 1
        pooled = gaussian(block_means(amplitude, pool), max(1, min(coarse.shape) / _BLOCKS / 3))
        matrix = pose.shrunk(factor * pool).matrix[:2]
        stretch = np.diag([*np.divide(pooled.shape[::-1], _BLOCKS), 1])
        stretch[:2, 2] = stretch.diagonal()[:2] / 2 - 0.5
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        blocks = cv2.warpAffine(
            pooled, matrix @ stretch, (_BLOCKS, _BLOCKS), None, flags, cv2.BORDER_REPLICATE
        )
        logs = np.log((blocks + 0.05 * blocks.mean()) * pose.mean_gain + 1e-30).ravel()
        # Flicker and motion blur change all blocks alike, so the common part counts for less.
        parts.append(logs - 0.7 * logs.mean())
    return np.asarray(np.concatenate(parts) / np.sqrt(3 * _BLOCKS**2))
