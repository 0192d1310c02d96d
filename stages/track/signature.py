"""A measured frame in; its signature out: how sharp each block of the field is, at three scales."""

import cv2
import numpy as np

from ..frames import Array
from ..geometry.placement import Placement
from ..imaging.filters import block_means, gaussian

_BLOCKS = 10
"""Blocks along each side of the field. More tell finer relief apart, and feel noise and shake more.
"""
_FLOOR = 0.05
"""The share of a scale's mean added before the logarithm. Higher quietens empty blocks, and hides
faint texture.
"""
_COMMON_DISCOUNT = 0.7
"""The share removed of a change that all blocks have in common. Higher resists flicker and motion
blur, and sees less of a flat specimen's focus.
"""


def coarse_detail(grey: Array) -> Array:
    """A plane's detail at the signature's coarsest scale, with its sign."""
    coarse = block_means(grey, 4)
    return np.asarray(coarse - gaussian(coarse, 0.8))


def signature(
    response: Array, grey: Array, coarse: Array, placement: Placement, side: int
) -> Array:
    """The blocks' log amplitudes of detail, scaled so that a distance is their RMS difference.

    `response` and `grey` hold means over cells of `side` pixels, in the frame's own geometry; the
    blocks lie on the canvas. The response is the finest scale. Two coarser ones come from `grey`
    and its `coarse_detail`, and keep changing with the focus where the response has long sunk into
    the noise.
    """
    middle, broad = cv2.absdiff(grey, gaussian(grey, 0.8)), np.abs(coarse)
    amplitudes = cv2.merge([block_means(response, 4), block_means(middle, 4), broad])
    pooled = gaussian(amplitudes, max(1, min(coarse.shape) / _BLOCKS / 3))
    blocks = placement.shrunk(4 * side).sample(pooled, _BLOCKS)
    scales = blocks.reshape(-1, 3).T
    floored = scales + _FLOOR * scales.mean(axis=1, keepdims=True)
    logs = np.log(floored * placement.mean_gain + 1e-30)
    # Flicker and motion blur change all blocks alike, so the common part counts for less.
    common = logs.mean(axis=1, keepdims=True)
    return np.ravel((logs - _COMMON_DISCOUNT * common) / np.sqrt(logs.size))


def fine_detail(signatures: Array) -> Array:
    """The log amplitudes at the two finer scales, (..., scale, block), with nothing discounted.

    These fall as a block loses focus. The coarsest scale may rise, as a neighbour's blur spreads.
    """
    logs = signatures.reshape(*signatures.shape[:-1], 3, -1)[..., :2, :]
    logs = logs * signatures.shape[-1] ** 0.5
    common = logs.mean(axis=-1, keepdims=True) / (1 - _COMMON_DISCOUNT)
    return np.asarray(logs + _COMMON_DISCOUNT * common)
