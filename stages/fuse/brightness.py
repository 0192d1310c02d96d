"""Each frame's gain in; the factors that bring a stack to its typical frame's brightness, out.

Gains are measured against the first frame, which may be the odd one. The median is known only at
the end, and whole numbers suffer each time that they are scaled. So the pictures are *held* near
the median so far, and get what is still missing only as they are shown.
"""

from dataclasses import replace

import numpy as np

from ..frames import Array, FrameFormat
from ..geometry.pose import Pose
from ..geometry.resample import amplify
from ..geometry.white import largest_value, white_of
from ..imaging.pyramid import halve
from ..scores import SMOOTH_SIDE, Scores

FAR_OFF = 1.4
"""A frame that is so many times darker or brighter than the typical one is badly exposed: its noise
or its clipping passes for detail. Lower distrusts mere flicker too."""

_RECENT_FRAMES = 1000
"""The median is that of so many of the newest frames. More cost more time for each frame."""
_TYPICAL_ENOUGH = 0.02
"""A first frame within this share of the median sets the brightness. Lower scales more stacks, for
a change that nobody sees."""
_WANDER = 0.06
"""Frames that only repeat others change the brightness only by more than this share. Lower lets it
wander as the focus goes to and fro, and has the whole preview rendered again each time."""
_TOO_BRIGHT, _TOO_DARK = 0.97, 1.12
"""The pictures are scaled anew once they lack a factor outside these. Closer limits round them more
often. Held too bright they lose highlights, and held too dark only a little precision."""
_PLAIN, _NOISE_PEAKS = 30, 2.0
"""A dark frame's noise is this percentile of its scores, and reaches so many times that. Higher
lets less of the noise win, and less of the frame's detail."""


class Brightness:
    """That of one stack. All factors are given for each channel."""

    def __init__(self, form: FrameFormat) -> None:
        self.typical: Array = np.ones(form.channels)
        """From the first frame's brightness to the median frame's."""
        self.held: Array = np.ones(form.channels)
        """From the first frame's brightness to that at which the pictures are held."""
        self.white = largest_value(form.working_dtype)
        self._gains, self._frames = np.ones((_RECENT_FRAMES, form.channels)), 0

    @property
    def missing(self) -> Array:
        """From the pictures as they are held to the typical brightness."""
        return np.asarray(self.typical / self.held)

    def add(self, pixels: Array, pose: Pose, estimate: Pose, *, repeats: bool = False) -> None:
        """`estimate` is the pose as measured, which is believed once the stack's gains are used."""
        self._gains[self._frames % _RECENT_FRAMES] = estimate.gain
        self._frames += 1
        typical = np.ones_like(self.typical)
        if pose.brightened:
            median = _median(self._gains[: self._frames])
            if np.abs(median - 1).max() > _TYPICAL_ENOUGH:
                typical = 1 / median
            if self.white == largest_value(pixels.dtype):
                self.white = white_of(pixels)
        if not repeats or np.abs(typical / self.typical - 1).max() > _WANDER:
            self.typical = typical
        if self.missing.min() < _TOO_BRIGHT or self.missing.max() > _TOO_DARK:
            self.held = self.typical

    def shown(self, picture: Array, out: Array | None = None) -> Array:
        """A copy of a picture that is held, at the typical brightness."""
        out = np.empty_like(picture) if out is None else out
        if (self.missing != 1).any():
            return amplify(picture, self.missing, self.white, out)
        np.copyto(out, picture)
        return out


def scaled(pose: Pose, factors: Array) -> Pose:
    """The pose with its gain multiplied."""
    if (factors == 1).all():
        return pose
    # Rounded, so that the typical frame's gain is exactly 1 and its values stay untouched.
    return replace(pose, gain=tuple(np.round(factors * pose.gain, 12).tolist()))


def without_amplified_noise(scores: Scores, gain: float) -> Scores:
    """The scores of a frame that is far too dark, less the noise that its gain will add."""
    if gain < FAR_OFF:
        return scores

    def less(plane: Array) -> Array:
        noise = _NOISE_PEAKS * float(np.percentile(plane[::3, ::3], _PLAIN))
        detail = np.sqrt(np.maximum(plane * plane - noise**2 * (1 - gain**-2), 0))
        return np.asarray(np.maximum(detail, plane / gain), np.float32)

    planes = {name: less(getattr(scores, name)) for name in ("fine", "coarse", "broad", "claim")}
    return replace(scores, **planes)


def smooth_part(pixels: Array, pose: Pose, white: float) -> Array:
    """A frame's smooth part, times its gain.

    It clips under the gain as the pixels will, or the difference would pass for detail.
    """
    smooth = halve(pixels, SMOOTH_SIDE // 2)
    return amplify(smooth, np.array(pose.gain), white, smooth) if pose.brightened else smooth


def _median(gains: Array) -> Array:
    """Of two middle values, that nearer to the first frame's, so that a pair keeps the first's."""
    ordered = np.sort(gains, axis=0)
    return np.asarray(np.clip(1, ordered[(len(gains) - 1) // 2], ordered[len(gains) // 2]))
