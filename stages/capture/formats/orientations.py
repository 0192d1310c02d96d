"""Pictures whose stated orientations differ in; the one in which each fits its stack out.

A camera that points down guesses which way is up, so the tag changes while the stored pixels all
lie the same way. But a file may also have been turned on disk and say so rightly. Only the pixels
tell the two apart.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from ...frames import Array, Frame
from ...imaging.filters import gaussian
from .appearance import upright

log = logging.getLogger(__name__)

_SIDE = 48
"""Pixels across the thumbnails that are compared. More feel defocus and shake more."""
_SHADING = 6.0
"""What is broader than this many of those pixels is left out, as a lamp's shading turns with the
sensor and says little about the specimen."""
_CLEAR_LEAD = 0.2
"""How much better a picture must correlate as it is stated, for its tag to be believed. Lower
lets noise turn a frame that shows nothing."""
_UNDOING = {6: 8, 8: 6}
"""The orientation that undoes another. All the rest undo themselves."""
_NAMES_IN_NOTICE = 5


def reoriented(frame: Frame, stated: int, wanted: int) -> Frame:
    """A frame that was read by the `stated` orientation, as if it had stated the `wanted` one."""
    stored = upright(frame.pixels, _UNDOING.get(stated, stated))
    return replace(frame, pixels=upright(stored, wanted))


def fits_better(other: Array, as_stated: Array, neighbour: Array) -> bool:
    """Whether a picture lies like its neighbour when turned the `other` way, not as stated."""
    if other.shape != neighbour.shape or as_stated.shape != neighbour.shape:
        return other.shape == neighbour.shape
    return likeness(as_stated, neighbour) < likeness(other, neighbour) + _CLEAR_LEAD


def likeness(first: Array, second: Array) -> float:
    """The correlation of two pictures' coarse patterns; 0 if either is blank."""
    return float(_pattern(first) @ _pattern(second))


def announce(paths: Sequence[Path]) -> None:
    """Say that these files' tags were overruled."""
    named, unnamed = paths[:_NAMES_IN_NOTICE], paths[_NAMES_IN_NOTICE:]
    more = f" and {len(unnamed)} more" if unnamed else ""
    log.info(
        "Ignoring the orientation stated in %s%s: the pixels lie as in the other frames.",
        ", ".join(path.name for path in named),
        more,
    )


def _pattern(pixels: Array) -> Array:
    step = max(1, min(pixels.shape[:2]) // (16 * _SIDE))
    grey = np.nan_to_num(np.atleast_3d(pixels)[::step, ::step].mean(axis=2, dtype=np.float32))
    small = cv2.resize(grey, (_SIDE, _SIDE), interpolation=cv2.INTER_AREA)
    band = (gaussian(small, 1) - gaussian(small, _SHADING)).ravel().astype(np.float64)
    return np.asarray(band / (np.linalg.norm(band) + 1e-30))
