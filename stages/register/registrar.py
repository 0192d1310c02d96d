"""Placing each frame of a sweep, without letting small errors pile up.

A frame is aligned with the keyframe that looks most like it, which is the one at nearly the same
focus. Resting and returning therefore add no drift. The pose stays the identity, which costs no
resampling, until the motion clearly exceeds the error gathered along the chain of keyframes.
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

_MOST_KEYS = 48
_BETTER = 0.025
"""A frame becomes a keyframe when the next correlates this much better with it than with any."""
_LEAST_MOTION = 0.3
_LEAST_GAIN = 0.01
_SIGNIFICANCE = 5.0
_HIDDEN_BY_BLUR = 10.0
"""Pixels of motion that do no harm between two frames whose detail has nothing in common."""
_GAIN_FROM_BLUR = 0.05
"""The gain that blur alone can feign between two such frames."""


@dataclass(frozen=True)
class Registration:
    pose: Pose | None
    """The pose to fuse with, or None if the frame cannot be placed."""
    estimate: Pose = IDENTITY
    """The pose as measured, for the final pass to use should the stack turn out to move."""
    false_start: bool = False
    """The frames so far showed only noise unlike this one, and the stack should start here."""


@dataclass(frozen=True)
class _Fix:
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
        self._keys: list[_Fix] = []
        self._details: list[Array] = []
        self._key = 0
        self._last: _Fix | None = None
        self._last_detail: Array = np.empty(0)
        self._likeness, self._trend = 1.0, np.eye(3)
        self._placed = 0
        self._moves = self._flickers = False

    def place(self, pixels: Array) -> Registration:
        if self._settings.model == "none":
            return Registration(IDENTITY)
        thumbnail = Thumbnail(pixels)
        if thumbnail.blank:
            return Registration(None)
        if self._last is None:
            return Registration(self._begin(thumbnail))
        fix = self._follow(thumbnail, self._last)
        if fix is not None:
            # Breathing and drift go on steadily, and shake does not.
            move = fix.matrix @ inverse(self._last.matrix)
            if corner_shift(move, thumbnail.size) < 2 * thumbnail.factor:
                self._trend = 0.7 * self._trend + 0.3 * move
            self._last = fix
            return self._registration(fix)
        if not thumbnail.faint and self.sees_nothing:
            return Registration(self._begin(thumbnail), false_start=True)
        return Registration(None)

    @property
    def sees_nothing(self) -> bool:
        """Whether all frames so far were little but noise."""
        return all(key.thumbnail.faint for key in self._keys)

    def _begin(self, thumbnail: Thumbnail) -> Pose:
        self._last = _Fix(thumbnail, np.eye(3), np.zeros(len(thumbnail.colour)))
        self._keys, self._details, self._key = [self._last], [_detail(self._last)], 0
        self._last_detail, self._placed = self._details[0], 0
        self._moves = self._flickers = False
        return IDENTITY

    def _follow(self, thumbnail: Thumbnail, last: _Fix) -> _Fix | None:
        key = self._keys[self._key]
        fix = self._fix(thumbnail, key, self._trend @ last.matrix)
        if fix is None and key is not last:
            fix = self._fix(thumbnail, last, last.matrix)
        if fix is None:
            # Between the layers of a specimen there may be nothing to hold on to.
            if not (
                (thumbnail.faint or last.thumbnail.faint) and thumbnail.resembles(last.thumbnail)
            ):
                return None
            fix = replace(last, thumbnail=thumbnail)

        detail = _detail(fix)
        likeness = [float(detail @ other) for other in self._details]
        nearest, to_last = int(np.argmax(likeness)), float(detail @ self._last_detail)
        if to_last > likeness[nearest] + _BETTER:
            self._remember(last, self._last_detail)
        elif likeness[nearest] > likeness[self._key] + _BETTER / 2:
            self._key = nearest
        if self._keys[self._key] is not key:
            fix = self._fix(thumbnail, self._keys[self._key], fix.matrix) or fix
        self._last_detail, self._likeness = detail, to_last
        return fix

    def _fix(self, thumbnail: Thumbnail, key: _Fix, guess: Array) -> _Fix | None:
        relative = guess @ inverse(key.matrix)
        found = align(key.thumbnail, thumbnail, relative, self._settings.model)
        if found is None:
            return None
        gain, gain_error = np.zeros_like(key.log_gain), 0.0
        if self._settings.gain and not (thumbnail.signed or key.thumbnail.signed):
            gain, gain_error = relative_gain(key.thumbnail, thumbnail, found.matrix)
        # Errors from defocus keep their sign along a sweep, so they add up in full.
        return _Fix(
            thumbnail,
            found.matrix @ key.matrix,
            key.log_gain + gain,
            key.error + found.error,
            key.gain_error + gain_error,
        )

    def _remember(self, fix: _Fix, detail: Array) -> None:
        if len(self._keys) == _MOST_KEYS:
            pairs = zip(self._details, self._details[1:], strict=False)
            redundant = 1 + int(np.argmax([before @ after for before, after in pairs]))
            del self._keys[redundant], self._details[redundant]
        self._key = len(self._keys)
        self._keys.append(fix)
        self._details.append(detail)

    def _registration(self, fix: _Fix) -> Registration:
        """Follow the estimate from the first frame at which it is significant."""
        # In a stack of very few frames each is far blurrier than the last wherever it loses, so a
        # pixel or two of motion leaves no ghost, while resampling would soften what it wins.
        self._placed += 1
        coarseness = np.sqrt(max(0.0, 1 - self._likeness)) / self._placed
        least_motion = max(_LEAST_MOTION, _SIGNIFICANCE * fix.error, _HIDDEN_BY_BLUR * coarseness)
        least_gain = max(_LEAST_GAIN, _SIGNIFICANCE * fix.gain_error, _GAIN_FROM_BLUR * coarseness)
        self._moves |= corner_shift(fix.matrix, fix.thumbnail.size) > least_motion
        self._flickers |= np.abs(fix.log_gain).max() > least_gain
        estimate = Pose.of(fix.matrix, np.exp(fix.log_gain))
        return Registration(estimate.only(motion=self._moves, gain=self._flickers), estimate)


def _detail(fix: _Fix) -> Array:
    """The frame's middling detail in the stack's geometry, as a unit vector."""
    finest = fix.thumbnail.levels[0]
    factor = shrink_factor(finest.shape, 40_000)
    small = shrink(finest, factor)
    detail = warp(small - gaussian(small, 1.5), fix.matrix, factor * fix.thumbnail.factor).ravel()
    detail[np.isnan(detail)] = 0
    return np.asarray(detail / (np.linalg.norm(detail) + 1e-30), np.float32)
