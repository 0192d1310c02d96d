"""Frames that have not left the curve's last sample in; whether the focus is resting out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..frames import Array
from .evidence import comes_back, drift, frames_to_show, is_steady, is_textured, shows_detail
from .jitter import Jitter
from .signature_curve import SignatureCurve, distance

_SLOWEST_PACE = 0.004
"""The distance that one frame of even a slow sweep covers, far from focus. Lower waits longer
before it takes a slow sweep for a rest.
"""
_SLOWEST_DRIFT = 0.0005
"""A drift by less than this distance a frame is a rest all the same. Lower follows slower sweeps,
and takes a lamp that warms up for one.
"""
_LONGEST_BLANK = 120
"""So many unchanging frames are a rest even if they show no detail. Higher keeps count of more
empty planes, and works longer on a camera that sees nothing. Only 128 can be revised.
"""
_DRIFT_FRAMES = 32
"""The frames in which a drift below the noise is looked for. More find a fainter one, later."""
_DRIFT_INTERVAL = 4
"""During a rest, that is done once in so many frames. Fewer end it sooner, and cost more."""
_SHORTEST_REST = 5
"""The frames without motion that make a rest, unless they are identical. Lower notices a rest
sooner, and takes more slow stretches for rests.
"""
_IDENTICAL_DISTANCE = 1e-3
"""A frame nearer than this to the last sample repeats it, which shows a rest at once."""
_REST_SLOWDOWN = 3
"""Moving this many times slower than the pace counts as resting. Higher waits longer for it."""
_MOST_STEPS = _DRIFT_FRAMES // 2
"""The steps from a rest to the next sample, at most: by then even a faint drift has shown."""
_STILL_PROGRESS = 0.1
"""Pending frames that all stayed within this share of the way to the next sample were at rest."""


@dataclass
class Stretch:
    """The frames since the focus reached the sample at one `end` of the curve."""

    curve: SignatureCurve
    end: int
    jitter: Jitter
    pending: list[Array]
    """The signatures of the frames between that sample and the `newest`."""
    newest: Array
    elapsed: int
    """Frames from that sample to the newest, lost ones included."""

    def __post_init__(self) -> None:
        self._sample, place = self.curve.sample(self.end)
        self.moved = distance(self.newest, self._sample)
        self.pace, self._slowest = self.jitter.moves[-1], _SLOWEST_PACE
        if len(self.curve) > 1:
            inner, before = self.curve.sample(self.end, 1)
            apart, steps = distance(self._sample, inner), abs(place - before)
            beyond_noise = max(apart**2 - self.jitter.noise**2, 0) ** 0.5
            self.pace = apart / steps
            self._slowest = max(_SLOWEST_DRIFT, beyond_noise / steps / _REST_SLOWDOWN)
        self._steps_at_pace = max(1, round(self.moved / (self.pace + 1e-9)))

    def is_overdue(self) -> bool:
        """Whether even the slowest sweep would have shown by now."""
        patience = self.jitter.least_spacing() / self._slowest
        if len(self.curve) > 1:
            in_the_mean = frames_to_show(self._slowest, self.jitter.noise)
            patience = min(patience, max(in_the_mean, _DRIFT_FRAMES))
        slowed = min(_REST_SLOWDOWN * self._steps_at_pace, _DRIFT_FRAMES)
        due = min(max(_SHORTEST_REST, patience, slowed), _LONGEST_BLANK)
        return self.elapsed > due or self.moved < _IDENTICAL_DISTANCE

    def drifts(self) -> bool:
        """Whether the focus is moving after all, too faintly for single frames to show it."""
        least = self._slowest if self._would_show_motion else _SLOWEST_DRIFT
        return drift([self._sample, *self.pending]) > least

    def is_rest(self) -> bool:
        """Whether a stretch that is overdue and does not drift shows that the focus rests."""
        return self.elapsed > _LONGEST_BLANK or self._would_show_motion

    def drifts_on(self) -> bool:
        """Whether a rest has ended in such a faint drift."""
        if self.elapsed % _DRIFT_INTERVAL or len(self.pending) < _DRIFT_FRAMES:
            return False
        return drift(self.pending[-_DRIFT_FRAMES:]) > self._slowest

    def steps_with_rest(self, *, resting: bool) -> list[float] | None:
        """In hindsight, how far each pending frame and the newest went. None if one step a frame.

        After a rest, the usual pace says how many steps the way from the sample takes.
        """
        chord = self.newest - self._sample
        progress = np.array([(frame - self._sample) @ chord for frame in self.pending])
        progress /= chord @ chord + 1e-20
        still = len(progress) > 1 and np.abs(progress).max() < _STILL_PROGRESS
        if not (resting or (still and self._would_show_motion)) or self._was_moving():
            return None
        steps = min(self._steps_at_pace, self.elapsed, _MOST_STEPS)
        # What the first half of a rest seems to have covered is noise.
        by_noise = progress[: len(progress) // 2].max(initial=0)
        shares = np.clip((progress - by_noise) / max(1 - by_noise, 1e-6), 0, 1)
        return [*(steps * shares).tolist(), steps]

    @cached_property
    def _would_show_motion(self) -> bool:
        """Whether the frames have detail, which would change if the focus moved."""
        mean = np.mean([self._sample, *self.pending], axis=0)
        if len(self.curve) == 1:
            return is_textured(mean)
        return shows_detail(mean, self.curve.samples(), self.jitter.noise)

    def _was_moving(self) -> bool:
        """Whether what seemed a rest was a slow sweep, or a flat specimen's depth of field."""
        if self.elapsed <= _LONGEST_BLANK and is_steady(self.pending, self.moved / self.elapsed):
            return True
        if len(self.curve) == 1 or self.elapsed > _DRIFT_FRAMES:
            return False
        sharper_before = shows_detail(self.curve.samples(), self._sample, self.jitter.noise)
        return not (sharper_before or comes_back(self.newest, [self._sample], 0))
