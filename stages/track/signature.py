"""A frame's signature: how sharp each part of the field is, at three scales."""

import cv2
import numpy as np

from ..frames import Array
from ..geometry.pose import Pose, rescale
from ..imaging.filters import block_means, gaussian

_BLOCKS = 10
"""Across each side of the field."""


def signature(response: Array, grey: Array, pose: Pose, side: int) -> Array:
    """Log amplitudes in the stack's geometry, scaled so that a distance is their RMS difference.

    Both planes hold means over cells of `side` pixels, in the frame's own geometry. The coarse
    scales keep changing with the focus where the response has long sunk into the noise.
    """
    coarse = block_means(grey, 4)
    middle, broad = (cv2.absdiff(plane, gaussian(plane, 0.8)) for plane in (grey, coarse))
    amplitudes = cv2.merge([block_means(response, 4), block_means(middle, 4), broad])
    pooled = gaussian(amplitudes, max(1, min(coarse.shape) / _BLOCKS / 3))
    down, across = coarse.shape[0] / _BLOCKS, coarse.shape[1] / _BLOCKS
    stretch = np.array([[across, 0, across / 2 - 0.5], [0, down, down / 2 - 0.5], [0, 0, 1]])
    matrix = rescale(pose.matrix, 4 * side)[:2] @ stretch
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    blocks = cv2.warpAffine(pooled, matrix, (_BLOCKS, _BLOCKS), None, flags, cv2.BORDER_REPLICATE)
    scales = blocks.reshape(-1, 3).T
    logs = np.log((scales + 0.05 * scales.mean(axis=1, keepdims=True)) * pose.mean_gain + 1e-30)
    # Flicker and motion blur change all blocks alike, so the common part counts for less.
    return np.ravel((logs - 0.7 * logs.mean(axis=1, keepdims=True)) / np.sqrt(logs.size))
