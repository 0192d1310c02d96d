"""A frame that could not be aligned, and the frame before it, in; why it is surely junk, if it is.

Failing to align proves little. The planes between two layers are empty, blur can hide all detail,
and clear cells reverse their contrast. So a frame is junk only if it has nothing in common with
its neighbour.
"""

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import gaussian
from .align import correlation
from .thumbnail import Thumbnail

BLANK = "it is blank"
NOISE = "it shows nothing but noise"
BURNT_OUT = "it is burnt out"
FOREIGN = "it shows something else than the frames before it"
FOREIGN_FIRST = "it shows something else than the frames after it"

_RELATED = 0.45
"""The correlation from which two frames show the same things. Lower keeps more blurred frames, and
misses more changes of specimen.
"""
_BLURRED_AWAY = 2.0
"""With this many times less detail than its neighbour, a frame is known by its shading alone. Lower
lets the lamp's uneven light pass for the specimen.
"""
_BURNT = 0.98
"""The share of full scale above which the mean of a frame is burnt out."""


def why_junk(pixels: Array, frame: Thumbnail, last: Thumbnail) -> str:
    """The reason, or "" if the frame may belong to the stack."""
    if not frame.blank and _belongs(frame, last):
        return ""
    if pixels.dtype.kind == "u" and frame.levels[-1].mean() > _BURNT * np.iinfo(pixels.dtype).max:
        return BURNT_OUT
    return BLANK if frame.blank else NOISE if frame.faint else FOREIGN


def related(frame: Thumbnail, last: Thumbnail) -> bool:
    """Whether two frames have their detail in the same places, whatever its sign."""
    if abs(correlation(frame.outline, last.outline)) > _RELATED:
        return True
    if correlation(*(gaussian(np.abs(one.outline), 1) for one in (frame, last))) > _RELATED:
        return True
    # By signs alone, a black or burnt band counts for no more than its area.
    signs = (np.sign(cv2.Laplacian(one.levels[-1], -1)) for one in (frame, last))
    if correlation(*signs) > _RELATED:
        return True
    less, more = sorted(float(one.outline.std()) for one in (frame, last))
    return more > _BLURRED_AWAY * less and correlation(frame.levels[-1], last.levels[-1]) > _RELATED


def _belongs(frame: Thumbnail, last: Thumbnail) -> bool:
    return ((frame.faint or last.faint) and frame.resembles(last)) or related(frame, last)
