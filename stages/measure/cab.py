"""A grey plane in; the plane after content-adaptive blurring (the paper's Algorithm 1) out.

A picture is blurred again and again, and each pixel is frozen once its block no longer correlates
with the original. What a few blurs change most was in focus.

    M. S. Farid, A. Mahmood and S. A. Al-Maadeed, "Multi-focus image fusion using Content Adaptive
    Blurring", Information Fusion 45, 96–112, 2019.
"""

import cv2
import numpy as np

from ..frames import Array

_TAPS = np.array([0.05, 0.20, 0.50, 0.20, 0.05])
"""One blur, applied along rows and along columns."""
_BLOCK = 15
"""The side of the block that is correlated, in pixels. Larger is steadier, and coarser at borders.
"""
_LEAST_CORRELATION = 0.95
"""A pixel is frozen when its block's correlation with the original falls below this (the paper's
λ). Higher freezes sooner, so that blurring changes less.
"""


def adaptively_blurred(plane: Array, iterations: int) -> Array:
    original = current = plane.astype(float)
    mean, deviation = _moments(original)
    result, frozen = original.copy(), np.zeros(plane.shape, bool)
    for iteration in range(iterations):
        previous, current = current, cv2.sepFilter2D(current, -1, _TAPS, _TAPS)
        blurred_mean, blurred_deviation = _moments(current)
        covariance = _running_mean(current * original) - blurred_mean * mean
        # Equation 4, multiplied out, so that a flat block needs no division and never freezes.
        degraded = covariance < _LEAST_CORRELATION * blurred_deviation * deviation - 1e-9
        # Going back to the original would make the very sharpest blocks look unchanged.
        np.copyto(result, previous if iteration else current, where=degraded & ~frozen)
        frozen |= degraded
    return np.where(frozen, result, current).astype(np.float32)


def _running_mean(plane: Array) -> Array:
    """Algorithm 2, centred: OpenCV's box filter keeps running sums along rows and columns."""
    return cv2.blur(plane, (_BLOCK, _BLOCK))


def _moments(plane: Array) -> tuple[Array, Array]:
    mean = _running_mean(plane)
    return mean, np.sqrt(np.maximum(_running_mean(plane * plane) - mean * mean, 0))
