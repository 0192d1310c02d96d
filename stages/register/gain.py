"""Two aligned thumbnails in; the ratio of their brightness, for each channel, out."""

import math

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import shrink_factor
from ..imaging.jit import kernel
from .robust import robust_fit
from .thumbnail import Thumbnail, warp

_MOST_BLOCKS = 400
"""The most blocks compared. More resist outliers better, but each is smaller and noisier."""
_LEAST_BLOCKS = 8
"""With fewer usable blocks a channel's gain is left at 1. Lower fits on less evidence."""
_LEAST_ERROR = 0.002
"""No block's log ratio is trusted to better than this. Higher weighs the blocks more equally."""
_PRIOR = np.array([0, 1e-3])
"""The precision with which the log gain (not at all) and the slope on contrast are held at zero. It
keeps the fit solvable when no block's contrast has changed.
"""


def relative_gain(key: Thumbnail, frame: Thumbnail, matrix: Array) -> tuple[Array, float]:
    """For each channel the log of the factor that brings `frame` to `key`, and its standard error.

    Blurring a textured patch changes its mean, because light is mixed before gamma is applied. So
    the blocks' ratios are regressed on their change of contrast, and the gain is what is left where
    the contrast has not changed. A block counts for less the more it differs between the frames.
    """
    side = max(2, shrink_factor(key.colour.shape[1:3], _MOST_BLOCKS))
    gain, error = np.zeros(len(key.colour)), 0.0
    for channel, plane in enumerate(key.colour):
        # Mean squares are moved along with the means, so that resampling takes no contrast away.
        moved = warp(frame.colour[channel], matrix, key.colour_factor)
        # What lies outside becomes so negative that its blocks are passed over.
        cv2.patchNaNs(moved, -1e18)
        readings = np.empty((3, plane.size // 2 // side**2 + 1))
        count = _block_ratios(plane, moved, side, readings)
        if count >= _LEAST_BLOCKS:
            design, ratios = readings[:2, :count].copy(), readings[2, :count]
            line, variance, _ = robust_fit(design, ratios, _PRIOR, 1e-9)
            # Texture too fine for the thumbnail changes the mean too, and cannot be regressed on.
            # So a fifth of the correction for blur is counted as error.
            blur_correction = line[1] * (design[0] @ design[1]) / (design[0] @ design[0])
            gain[channel] = line[0]
            error = max(error, math.hypot(math.sqrt(variance[0]), blur_correction / 5))
    return gain, error


@kernel
def _block_ratios(key: Array, moved: Array, side: int, readings: Array) -> int:
    """Write (1, change of contrast, log ratio) ÷ its error for each usable block; count them."""
    u, count, area = np.uint64, 0, side * side
    for top in range(0, key.shape[0] - side + 1, side):
        for left in range(0, key.shape[1] - side + 1, side):
            a = b = aa = bb = squared_difference = 0.0
            for y in range(top, top + side):
                for x in range(left, left + side):
                    ours, theirs = key[u(y), u(x)], moved[u(y), u(x)]
                    a, b, aa, bb = a + ours[0], b + theirs[0], aa + ours[1], bb + theirs[1]
                    squared_difference += np.float64(ours[0] - theirs[0]) ** 2
            # Blocks that are clipped in both frames do not differ at all, and tell nothing.
            if a > 0 and b > 0 and squared_difference > 0:
                weight = 1 / math.sqrt(
                    max(squared_difference * area - (a - b) ** 2, 0) / (a * b) + _LEAST_ERROR**2
                )
                readings[0, count] = weight
                readings[1, count] = weight * area * (aa / a**2 - bb / b**2)
                readings[2, count] = weight * math.log(a / b)
                count += 1
    return count
