"""A picture with pixels that are missing in; the same with those filled smoothly out."""

import cv2
import numpy as np

from ..frames import Array, quantise

_SAMPLE = 10_000
"""Pixels by which `erased` judges. More are slower, and hardly surer."""


def erased(pixels: Array, opacity: Array) -> Array | None:
    """A mask of the clear pixels, if most have been painted over in one colour, as is usual.

    The rim of that paint would be the sharpest edge in every frame.
    """
    if opacity.all():
        return None
    clear: Array = opacity == 0
    hidden = pixels[clear[..., 0]]
    sample = hidden[:: 1 + len(hidden) // _SAMPLE]
    return clear if (sample == np.median(sample, axis=0)).all(axis=1).mean() > 0.5 else None


def fill_holes(pixels: Array, holes: Array) -> None:
    """Fill the pixels in place. `holes` has their shape, or one channel for all.

    The filling meets its surroundings with no edge and has no detail, so any other frame is
    sharper there, and wins.
    """
    holes = np.broadcast_to(holes, pixels.shape)
    for channel in range(pixels.shape[2]):
        plane, missing = pixels[..., channel], holes[..., channel]
        if missing.any() and not missing.all():
            known = np.where(missing, 0, plane).astype(np.float32)
            smooth = _spread(known, (~missing).astype(np.float32))
            plane[missing] = quantise(smooth[missing], pixels.dtype)


def _spread(weighted: Array, weights: Array) -> Array:
    """Values times their weights in; values out, made up from a coarser copy where weight lacks."""
    if max(weights.shape) == 1:
        return np.asarray(weighted / np.maximum(weights, np.finfo(np.float32).tiny))
    halved, coverage = cv2.pyrDown(weighted), cv2.pyrDown(weights)
    # A coarse pixel that is a quarter known is trusted fully, so the filling follows its rim.
    boost = 1 / np.maximum(coverage, np.float32(0.25))
    coarse = _spread(halved * boost, coverage * boost)
    return np.asarray(weighted + (1 - weights) * cv2.pyrUp(coarse, dstsize=weights.shape[::-1]))
