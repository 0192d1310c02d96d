"""A sweep's frames in; each one's pose out, found so that small errors do not pile up.

Some frames are kept as *keyframes*. A frame is aligned with the keyframe that looks most like it,
which is the one at nearly the same focus. Resting and returning therefore add no drift. The pose
stays the identity, which costs no resampling, until the motion clearly exceeds the error gathered
along the chain of keyframes.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..frames import Array
from ..geometry.pose import IDENTITY, Pose, corner_shift, inverse
from ..imaging.filters import gaussian, shrink, shrink_factor
from .align import align
from .gain import relative_gain
from .settings import RegistrationSettings
from .thumbnail import Thumbnail, warp

_MOST_KEYFRAMES = 48
"""Beyond this many keyframes, the one most like its neighbour is dropped. More cover a long sweep
more finely, and cost memory and time.
"""
_KEYFRAME_MARGIN = 0.025
"""A frame becomes a keyframe when the next correlates this much better with it than with any
keyframe. Lower aligns frames of nearer focus, along a longer chain of errors.
"""
_LEAST_MOTION = 0.3
"""Motion of fewer pixels is not corrected. Lower is more exact, and resamples more stacks."""
_LEAST_GAIN = 0.01
"""A smaller log gain (about 1 %) is not corrected. Lower evens out fainter flicker, at more work.
"""
_SIGNIFICANCE = 5.0
"""The standard errors that motion or gain must exceed to be corrected. Lower corrects sooner, and
takes defocus for motion more often.
"""
_HIDDEN_BY_BLUR = 10.0
"""Pixels of motion that do no harm between two frames whose detail has nothing in common. Higher
leaves more short stacks unaligned.
"""
_GAIN_FROM_BLUR = 0.05
"""The log gain that blur alone can feign between two such frames. Higher leaves more flicker."""
_TREND_WEIGHT = 0.3
"""The latest move's share in the prediction of the next. Higher adapts faster, and follows shake.
"""
_DETAIL_PIXELS = 40_000
"""The most pixels on which frames are compared with keyframes. More see finer detail, more slowly.
"""


@dataclass(frozen=True)
class Registration:
    pose: Pose | None
    """The pose to fuse with, or None if the frame cannot be placed."""
    estimate: Pose = IDENTITY
    """The pose as measured, for the final pass to use should the stack turn out to move."""
    false_start: bool = False
    """The frames so far showed only noise unlike this one, and the stack should start here."""


@dataclass(frozen=True)
class _PlacedFrame:
    """A frame's estimated place in the stack, and the standard errors gathered on the way."""

    thumbnail: Thumbnail
    matrix: Array
    log_gain: Array
    error: float = 0.0
    gain_error: float = 0.0


class Registrar:
    """Places the frames of one stack. The first usable frame sets geometry and brightness."""

    def __init__(self, settings: RegistrationSettings) -> None:
        self._settings = settings
        self._keyframes: list[_PlacedFrame] = []
        self._key_details: list[Array] = []
        self._key_index = 0
        self._last: _PlacedFrame | None = None
        self._last_detail: Array = np.empty(0)
        self._last_correlation, self._trend = 1.0, np.eye(3)
        self._count = 0
        self._moves = self._flickers = False

    def place(self, pixels: Array) -> Registration:
        if self._settings.model == "none":
            return Registration(IDENTITY)
        thumbnail = Thumbnail(pixels)
        if thumbnail.blank:
            return Registration(None)
        if self._last is None:
            return Registration(self._begin(thumbnail))
        placed = self._follow(thumbnail, self._last)
        if placed is not None:
            # Focus breathing and drift are steady, so small moves predict the next. Jolts do not.
            move = placed.matrix @ inverse(self._last.matrix)
            if corner_shift(move, thumbnail.size) < 2 * thumbnail.factor:
                self._trend = (1 - _TREND_WEIGHT) * self._trend + _TREND_WEIGHT * move
            self._last = placed
            return self._registration(placed)
        if not thumbnail.faint and self.sees_nothing:
            return Registration(self._begin(thumbnail), false_start=True)
        return Registration(None)

    @property
    def sees_nothing(self) -> bool:
        """Whether all frames so far were little but noise."""
        return all(key.thumbnail.faint for key in self._keyframes)

    def _begin(self, thumbnail: Thumbnail) -> Pose:
        self._last = _PlacedFrame(thumbnail, np.eye(3), np.zeros(len(thumbnail.colour)))
        self._keyframes, self._key_details, self._key_index = [self._last], [_detail(self._last)], 0
        self._last_detail, self._count = self._key_details[0], 0
        self._moves = self._flickers = False
        return IDENTITY

    def _follow(self, thumbnail: Thumbnail, last: _PlacedFrame) -> _PlacedFrame | None:
        """Place a frame that comes after `last`, and update the keyframes. None if it fits none."""
        key = self._keyframes[self._key_index]
        placed = self._align_to(thumbnail, key, self._trend @ last.matrix)
        if placed is None and key is not last:
            placed = self._align_to(thumbnail, last, last.matrix)
        if placed is None:
            # Between the layers of a specimen there may be nothing to align: keep the last pose.
            if not (
                (thumbnail.faint or last.thumbnail.faint) and thumbnail.resembles(last.thumbnail)
            ):
                return None
            placed = replace(last, thumbnail=thumbnail)

        detail = _detail(placed)
        correlations = [float(detail @ other) for other in self._key_details]
        nearest, to_last = int(np.argmax(correlations)), float(detail @ self._last_detail)
        if to_last > correlations[nearest] + _KEYFRAME_MARGIN:
            self._add_keyframe(last, self._last_detail)
        elif correlations[nearest] > correlations[self._key_index] + _KEYFRAME_MARGIN / 2:
            self._key_index = nearest
        if self._keyframes[self._key_index] is not key:
            placed = (
                self._align_to(thumbnail, self._keyframes[self._key_index], placed.matrix) or placed
            )
        self._last_detail, self._last_correlation = detail, to_last
        return placed

    def _align_to(
        self, thumbnail: Thumbnail, key: _PlacedFrame, guess: Array
    ) -> _PlacedFrame | None:
        """Place a frame by aligning it with `key`. `guess` maps the stack to the frame."""
        relative = guess @ inverse(key.matrix)
        found = align(key.thumbnail, thumbnail, relative, self._settings.model)
        if found is None:
            return None
        gain, gain_error = np.zeros_like(key.log_gain), 0.0
        if self._settings.gain and not (thumbnail.signed or key.thumbnail.signed):
            gain, gain_error = relative_gain(key.thumbnail, thumbnail, found.matrix)
        # Errors from defocus keep their sign along a sweep, so they add up in full.
        return _PlacedFrame(
            thumbnail,
            found.matrix @ key.matrix,
            key.log_gain + gain,
            key.error + found.error,
            key.gain_error + gain_error,
        )

    def _add_keyframe(self, placed: _PlacedFrame, detail: Array) -> None:
        if len(self._keyframes) == _MOST_KEYFRAMES:
            pairs = zip(self._key_details, self._key_details[1:], strict=False)
            redundant = 1 + int(np.argmax([before @ after for before, after in pairs]))
            del self._keyframes[redundant], self._key_details[redundant]
        self._key_index = len(self._keyframes)
        self._keyframes.append(placed)
        self._key_details.append(detail)

    def _registration(self, placed: _PlacedFrame) -> Registration:
        """Apply motion, and gain, from the first frame at which each is significant."""
        # In a stack of a few unlike frames, each region is sharp in one. A pixel or two of
        # motion then leaves no double image, while resampling would blur the sharp frame.
        # `coarseness` is large for such a stack, and near 0 for a long or finely stepped one.
        self._count += 1
        coarseness = np.sqrt(max(0.0, 1 - self._last_correlation)) / self._count
        least_motion = max(
            _LEAST_MOTION, _SIGNIFICANCE * placed.error, _HIDDEN_BY_BLUR * coarseness
        )
        least_gain = max(
            _LEAST_GAIN, _SIGNIFICANCE * placed.gain_error, _GAIN_FROM_BLUR * coarseness
        )
        self._moves |= corner_shift(placed.matrix, placed.thumbnail.size) > least_motion
        self._flickers |= np.abs(placed.log_gain).max() > least_gain
        estimate = Pose.of(placed.matrix, np.exp(placed.log_gain))
        return Registration(estimate.only(motion=self._moves, gain=self._flickers), estimate)


def _detail(placed: _PlacedFrame) -> Array:
    """The frame, band-passed and aligned, as a unit vector: dot products are correlations."""
    finest = placed.thumbnail.levels[0]
    factor = shrink_factor(finest.shape, _DETAIL_PIXELS)
    small = shrink(finest, factor)
    band = small - gaussian(small, 1.5)
    detail = warp(band, placed.matrix, factor * placed.thumbnail.factor).ravel()
    detail[np.isnan(detail)] = 0
    return np.asarray(detail / (np.linalg.norm(detail) + 1e-30), np.float32)
