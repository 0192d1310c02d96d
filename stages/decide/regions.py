"""A mask of scattered sharp pixels in; whole regions whose borders follow the picture out.

These are lines 5 to 12 of Algorithm 3 of Farid et al. (see `stages/measure/cab.py`).
"""

import cv2
import numpy as np
from scipy import ndimage

from ..frames import Array

_SPECK = 0.005
"""Regions and holes smaller than this share of the picture are taken for mistakes. Higher cleans
more, and loses larger real objects.
"""


def whole_regions(sharp: Array, *, largest_only: bool, holes: Array) -> Array:
    """Connected components without the stray ones, flood-filled where `holes` allows it."""
    kept = _large(sharp, largest_only=largest_only)
    enclosed = ndimage.binary_fill_holes(kept)
    return np.asarray(~_large(~kept, largest_only=False) | (enclosed & holes))


def close_gaps(sharp: Array, reach: int) -> Array:
    return cv2.morphologyEx(sharp.view(np.uint8), cv2.MORPH_CLOSE, _disc(reach)) > 0


def cut_along_edges(region: Array, picture: Array, reach: int) -> Array:
    """Let a graph cut (equations 11 and 12) place the border, within `reach` pixels either way.

    `picture` is 8-bit RGB. The trimap's unknown class is the dilated less the eroded region.
    """
    mask = region.view(np.uint8)
    inner, outer = cv2.erode(mask, _disc(reach)) > 0, cv2.dilate(mask, _disc(reach)) > 0
    if min(inner.sum(), (~outer).sum()) < 10:  # each class needs samples for its colour model
        return region
    classes = [cv2.GC_FGD, cv2.GC_PR_FGD, cv2.GC_PR_BGD]
    trimap = np.select([inner, region, outer], classes, cv2.GC_BGD).astype(np.uint8)
    cv2.setRNGSeed(0)
    models = np.zeros((2, 1, 65))
    cv2.grabCut(picture, trimap, (0, 0, 0, 0), models[0], models[1], 1, cv2.GC_INIT_WITH_MASK)
    return np.isin(trimap, (cv2.GC_FGD, cv2.GC_PR_FGD))


def _large(mask: Array, *, largest_only: bool) -> Array:
    count, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    areas = stats[:, cv2.CC_STAT_AREA] * (np.arange(count) > 0)
    least = max(areas.max() if largest_only else _SPECK * mask.size, 1)
    return np.asarray((areas >= least)[labels.astype(int)])


def _disc(radius: int) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)
