"""Placed frames in; the earlier frame to align the next one with out.

A frame is aligned with the keyframe that looks most like it, which is the one at nearly the same
focus. Resting and returning therefore add no drift.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import gaussian, shrink, shrink_factor
from .align import correlation
from .gain import Gain
from .thumbnail import Thumbnail, warp

_MOST_KEYFRAMES = 48
"""Beyond this many keyframes, the one most like its neighbour is dropped. More cover a long sweep
more finely, and cost memory and time.
"""
_KEYFRAME_MARGIN = 0.025
"""A frame becomes a keyframe when the next correlates this much better with it than with any
keyframe. Lower aligns frames of nearer focus, along a longer chain of errors.
"""
_SHARPER = 1.05
"""The factor by which a frame's detail must exceed another's to be sharper. Lower heeds noise."""
_DETAIL_PIXELS = 40_000
"""The most pixels on which frames are compared with keyframes. More see finer detail, more slowly.
"""


@dataclass(frozen=True, eq=False)
class PlacedFrame:
    """A frame's estimated place in the stack, and the standard error gathered on the way."""

    thumbnail: Thumbnail
    matrix: Array
    gain: Gain
    error: float = 0.0


class Keyframes:
    def __init__(self, first: PlacedFrame) -> None:
        self.frames, self._details = [first], [_detail(first)]
        self.nearest = first
        """The keyframe most like the latest frame."""
        self.last, self._last_detail = first, self._details[0]
        """The latest frame, which need not be a keyframe."""
        self.likeness = 1.0
        """How the detail of the latest two frames correlates."""
        self._index = 0

    def choose_for(self, placed: PlacedFrame) -> None:
        """Find the keyframe for the frame that follows `last`. That may make `last` one."""
        detail = _detail(placed)
        correlations = [float(detail @ other) for other in self._details]
        best, self.likeness = int(np.argmax(correlations)), float(detail @ self._last_detail)
        if self.likeness > correlations[best] + _KEYFRAME_MARGIN:
            self._add_last()
        elif correlations[best] > correlations[self._index] + _KEYFRAME_MARGIN / 2:
            self._index = best
        self.nearest, self._last_detail = self.frames[self._index], detail

    def most_like(self, thumbnail: Thumbnail) -> PlacedFrame:
        """The keyframe for a frame that cannot be placed yet, as after a jump of the focus."""
        outline = thumbnail.outline
        return max(self.frames, key=lambda key: correlation(key.thumbnail.outline, outline))

    def last_is_sharpest(self) -> bool:
        """Whether the focus is still on its way in, so that the frames so far will hardly show."""
        *earlier, last = (
            cv2.Laplacian(frame.thumbnail.levels[0], -1).std()
            for frame in [*self.frames, self.last]
        )
        return bool(last > _SHARPER * max(earlier))

    def _add_last(self) -> None:
        if len(self.frames) == _MOST_KEYFRAMES:
            pairs = zip(self._details, self._details[1:], strict=False)
            redundant = 1 + int(np.argmax([before @ after for before, after in pairs]))
            del self.frames[redundant], self._details[redundant]
        self._index = len(self.frames)
        self.frames.append(self.last)
        self._details.append(self._last_detail)


def _detail(placed: PlacedFrame) -> Array:
    """The frame, band-passed and aligned, as a unit vector: dot products are correlations."""
    finest = placed.thumbnail.levels[0]
    factor = shrink_factor(finest.shape, _DETAIL_PIXELS)
    small = shrink(finest, factor)
    band = small - gaussian(small, 1.5)
    detail = warp(band, placed.matrix, factor * placed.thumbnail.factor).ravel()
    detail[np.isnan(detail)] = 0
    return np.asarray(detail / (np.linalg.norm(detail) + 1e-30), np.float32)
