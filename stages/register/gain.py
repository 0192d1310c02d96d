"""The ratio of brightness between two aligned frames."""

import math

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import shrink_factor
from ..imaging.jit import kernel
from .robust import robust_fit
from .thumbnail import Thumbnail, warp

_BLOCKS = 400
_FLOOR = 0.002
"""No block's ratio is trusted to better than this."""
_PRIOR = np.array([0, 1e-3])


def relative_gain(key: Thumbnail, frame: Thumbnail, matrix: Array) -> tuple[Array, float]:
    """For each channel the log of the factor that brings `frame` to `key`, and its standard error.

    Blurring a textured patch changes its mean, because light is mixed before gamma is applied. So
    the blocks' ratios are regressed on their change of contrast, and the gain is what is left where
    the contrast has not changed. A block counts for less the more its two views differ.
    """
    side = max(2, shrink_factor(key.colour.shape[1:3], _BLOCKS))
    gain, error = np.zeros(len(key.colour)), 0.0
    for channel, plane in enumerate(key.colour):
        # Mean squares are moved along with the means, so that resampling takes no contrast away.
        moved = warp(frame.colour[channel], matrix, key.colour_factor)
        # What lies outside becomes so negative that its blocks are passed over.
        cv2.patchNaNs(moved, -1e18)
        readings = np.empty((3, plane.size // 2 // side**2 + 1))
        count = _readings(plane, moved, side, readings)
        if count >= 8:
            design, ratios = readings[:2, :count].copy(), readings[2, :count]
            line, variance, _ = robust_fit(design, ratios, _PRIOR, 1e-9)
            # Texture too fine for the thumbnail changes the mean too, and cannot be regressed on.
            allowed_for = line[1] * (design[0] @ design[1]) / (design[0] @ design[0])
            gain[channel] = line[0]
            error = max(error, math.hypot(math.sqrt(variance[0]), allowed_for / 5))
    return gain, error


@kernel
def _readings(key: Array, moved: Array, side: int, readings: Array) -> int:
    """For each usable block: 1, its change of contrast and its log ratio, over their error."""
    u, count, area = np.uint64, 0, side * side
    for top in range(0, key.shape[0] - side + 1, side):
        for left in range(0, key.shape[1] - side + 1, side):
            a = b = aa = bb = unlike = 0.0
            for y in range(top, top + side):
                for x in range(left, left + side):
                    ours, theirs = key[u(y), u(x)], moved[u(y), u(x)]
                    a, b, aa, bb = a + ours[0], b + theirs[0], aa + ours[1], bb + theirs[1]
                    unlike += np.float64(ours[0] - theirs[0]) ** 2
            # Blocks that are clipped in both frames do not differ at all, and tell nothing.
            if a > 0 and b > 0 and unlike > 0:
                trust = 1 / math.sqrt(max(unlike * area - (a - b) ** 2, 0) / (a * b) + _FLOOR**2)
                readings[0, count] = trust
                readings[1, count] = trust * area * (aa / a**2 - bb / b**2)
                readings[2, count] = trust * math.log(a / b)
                count += 1
    return count
