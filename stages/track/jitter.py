"""Successive signatures in; how far they move, and how much of that is noise, out."""

from collections import deque
from statistics import median

from ..frames import Array
from .evidence import is_textured
from .signature_curve import distance

CLEAR_DISTANCE = 0.1
"""A distance that noise and shake do not reach. Higher tolerates more of both, and is slower to
notice that the focus has moved.
"""
_SAMPLE_SPACING = 2.5
"""The least distance between samples, as a multiple of that between two frames at rest. Higher
keeps noise from passing for motion, and leaves more frames pending.
"""
_WIDEST_NOISE_SPACING = 1.5 * CLEAR_DISTANCE
"""The cap on that spacing. Lower keeps following a very noisy sweep, with more false samples."""
_NARROWEST_SPACING = 1.5
"""For plain frames that cap is at least this multiple of the noise. Lower lets a blank, noisy
camera at rest pass for a sweep.
"""
_PACE_FRAMES = 5
"""The usual distance between frames is a median of this many. More is steadier, and lags."""
_NOISE_FRAMES = 15
"""The noise is the median over this many frames. More is steadier, and adapts later."""


class Jitter:
    """Estimates the distance between two frames at rest, even while the focus moves."""

    def __init__(self, signature: Array) -> None:
        self.moves: deque[float] = deque(maxlen=_PACE_FRAMES)
        """The latest distances from one frame to the next."""
        self.noise = CLEAR_DISTANCE
        self._recent = deque([signature], maxlen=2)
        self._variances: deque[float] = deque(maxlen=_NOISE_FRAMES)

    def add(self, signature: Array) -> None:
        """The squared distance is motion + noise over one frame, and 4 × motion + noise over 2."""
        self.moves.append(distance(signature, self._recent[-1]))
        if len(self._recent) > 1:
            near = (self.moves[-1] ** 2 + self.moves[-2] ** 2) / 2
            far = distance(signature, self._recent[-2]) ** 2
            self._variances.append(max(4 * near - far, 0) / 3)
        if len(self._variances) > 1:
            self.noise = median(self._variances) ** 0.5
        self._recent.append(signature)

    def least_spacing(self) -> float:
        """The distance from the last sample that noise cannot explain."""
        spacing, widest = _SAMPLE_SPACING * self.noise, _WIDEST_NOISE_SPACING
        # Wide steps through detail pass for noise. In a plain frame it is noise indeed.
        if spacing > widest and not is_textured(self._recent[-1]):
            widest = max(widest, _NARROWEST_SPACING * self.noise)
        return min(spacing, widest) + 1e-4
