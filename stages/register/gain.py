"""The ratio of brightness between two aligned frames."""

import numpy as np

from ..filters import shrink, shrink_factor
from ..frames import Array
from .thumbnail import Thumbnail, warp

_BLOCKS = 400
_FLOOR = 0.002
"""No block's ratio is trusted to better than this."""


def relative_gain(key: Thumbnail, frame: Thumbnail, matrix: Array) -> tuple[Array, float]:
    """For each channel the log of the factor that brings `frame` to `key`, and its standard error.

    Blurring a textured patch changes its mean, because light is mixed before gamma is applied. So
    the blocks' ratios are regressed on their change of contrast, and the gain is what is left where
    the contrast has not changed. A block counts for less the more its two views differ.
    """
    channels = key.colour.shape[2]
    moved = np.dstack([warp(frame.colour[..., c], matrix, 2 * key.factor) for c in range(channels)])
    side = max(2, shrink_factor(moved.shape, _BLOCKS))
    first, second, first2, second2, unlike = (
        shrink(picture, side).reshape(-1, channels).T.astype(float)
        for picture in (key.colour, moved, key.colour**2, moved**2, (key.colour - moved) ** 2)
    )
    gain, doubt = np.zeros(channels), 0.0
    for c in range(channels):
        # Blocks that are clipped in both frames do not differ at all, and tell nothing.
        usable = (first[c] > 0) & (second[c] > 0) & (unlike[c] > 0)
        if usable.sum() < 8:
            continue
        a, b = first[c, usable], second[c, usable]
        contrast = first2[c, usable] / a**2 - second2[c, usable] / b**2
        spread = np.sqrt(np.maximum(unlike[c, usable] - (a - b) ** 2, 0) / (a * b) + _FLOOR**2)
        gain[c], error = _intercept(contrast, np.log(a / b), spread)
        doubt = max(doubt, error)
    return gain, doubt


def _intercept(x: Array, y: Array, spread: Array) -> tuple[float, float]:
    """Where a robustly fitted line meets x = 0, and the standard error of that."""
    design = np.column_stack([np.ones_like(x), x]) / spread[:, None]
    target = y / spread
    weight = np.ones_like(x)
    for _ in range(4):
        weighted = design * weight[:, None]
        inverse = np.linalg.inv(weighted.T @ design + np.diag([0, 1e-3]))
        line = inverse @ (weighted.T @ target)
        misfit = target - design @ line
        weight = 1 / (1 + (misfit / (2 * np.median(np.abs(misfit)) + 1e-9)) ** 2)
    return float(line[0]), float(np.linalg.norm(weighted @ inverse[0] * misfit))
