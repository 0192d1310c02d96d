"""Estimates a frame's focus position by comparing its signature with those of earlier frames.

A signature (`signature.py`) is a frame's pattern of sharpness, and a *distance* is the RMS
difference of two signatures. Positions are in steps: a steady sweep moves one step a frame. The
*pace* is the distance that one step covers.

As the focus travels, the signatures trace a curve, which is kept as samples with known positions. A
frame that lies on the curve shows a focus that was visited before, and takes its position from
there. A frame beyond an end extends the curve, once it is far enough from the last sample that
noise cannot explain it. The frames until then are *pending*: their positions are revised when it is
plain whether the focus was moving slowly or resting. A frame unlike both its neighbours in time is
a *stray*, and is placed when the curve reaches it.

An even, one-way sweep is by far the commonest case, so it is assumed until the frames clearly show
a rest or a return.
"""

from collections import deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from ..frames import Array
from .signature_curve import SignatureCurve, distance

_CLEAR_DISTANCE = 0.1
"""A distance that noise and shake do not reach. Higher tolerates more of both, and is slower to
notice that the focus has moved.
"""
_SAMPLE_SPACING = 2.5
"""The least distance between samples, as a multiple of that between two frames at rest. Higher
keeps noise from passing for motion, and leaves more frames pending.
"""
_WIDEST_NOISE_SPACING = 1.5 * _CLEAR_DISTANCE
"""The cap on that spacing. Lower keeps following a very noisy sweep, with more false samples."""
_SLOWEST_PACE = 0.004
"""The distance that one frame of even a slow sweep covers, far from focus. Lower waits longer
before it takes a slow sweep for a rest.
"""
_JUMP_RATIO = 4.0
"""A frame that moves this many times the usual distance may be a stray. Lower catches more strays,
and suspects more frames at which the sweep merely sped up.
"""
_STRAY_MATCH_RATIO = 3
"""A frame that jumped is put on the curve only if it is this many times nearer to it than to the
previous frame. Lower trusts poorer matches.
"""
_SHORTEST_REST = 5
"""The frames without motion that make a rest, unless they are identical. Lower notices a rest
sooner, and takes more slow stretches for rests.
"""
_FAR_DISTANCE = 2 * _CLEAR_DISTANCE
"""The least distance that is a jump, or lies off the curve. Higher finds fewer strays."""
_IDENTICAL_DISTANCE = 1e-3
"""A frame nearer than this to the last sample repeats it, which shows a rest at once."""
_LOOKAHEAD = 1.5
"""How many steps further on a frame is expected, when several points of the curve match it."""
_LEAST_TURN = 0.3
"""The steps that the position must move to set the direction. Higher ignores more jitter."""
_AT_END = 0.1
"""A match within this many steps of an end of the curve counts as being at that end."""
_RETURN_SPACING = 0.7
"""A return must move this share of the least spacing of samples. Higher ignores more noise."""
_RETURN_MISFIT = 0.6
"""A return lies nearer to the curve than this share of its distance from the end. Higher notices
returns more readily, also false ones.
"""
_RETURN_STEPS = 0.4
"""A return lies more than this many steps inside the end. Higher notices it later."""
_REST_SLOWDOWN = 3
"""Moving this many times slower than the pace counts as resting. Higher waits longer for it."""
_NEW_SAMPLE_STEPS = 0.35
"""How many steps, at the present pace, make a new sample. Lower samples the curve more densely."""
_STILL_PROGRESS = 0.1
"""Pending frames that all stayed within this share of the way to the next sample were at rest."""
_PACE_FRAMES = 5
"""The usual distance between frames is a median of this many. More is steadier, and lags."""
_NOISE_FRAMES = 15
"""The noise is the median over this many frames. More is steadier, and adapts later."""
_MOST_PENDING = 128
"""Pending frames kept for revision. Older ones keep the position that they were first given."""
_MOST_STRAYS = 8
"""Strays kept for placing later. Each is matched again at every new sample."""
_MOST_FIRST_SAMPLES = 4
"""Up to this many samples at the start of a stack can still turn out to be strays."""


class Position(NamedTuple):
    value: float
    revised: dict[int, float]
    """Better positions for earlier frames, by their numbers."""


class _Observation(NamedTuple):
    number: int
    signature: Array


class PositionEstimator:
    """Follows the focus through one stack whose source gives no positions."""

    def __init__(self, signature: Array, number: int) -> None:
        """Start at a stack's first frame. Numbers count all frames, so lost ones count as steps."""
        first = _Observation(number, signature)
        self._curve = SignatureCurve(signature, float(number))
        self._first_samples = [first]
        """The first few samples, while they may still turn out to be strays."""
        self._recent = deque([first], maxlen=2)
        """The last two frames that were not strays."""
        self._noise_variances: deque[float] = deque(maxlen=_NOISE_FRAMES)
        self._frame_distances: deque[float] = deque(maxlen=_PACE_FRAMES)
        self._pending: deque[_Observation] = deque(maxlen=_MOST_PENDING)
        self._strays: dict[int, Array] = {}
        self._possible_stray: _Observation | None = None
        """The previous frame, if it jumped."""
        self._end: int | None = 1
        """The end of the curve (1 or -1) where the focus is, or None while it is inside."""
        self._end_reached_at = number
        """The frame at which the focus reached that end's sample."""
        self._position, self._direction, self._resting = float(number), 1, False
        self._revised: dict[int, float] = {}

    def locate(self, signature: Array, number: int) -> Position:
        """The next frame's position, and any that it corrects."""
        frame, self._revised = _Observation(number, signature), {}
        jump = distance(signature, self._recent[-1].signature)
        possible_stray, self._possible_stray = self._possible_stray, None
        # The frame after a jump tells whether the focus stayed there, or that frame was a stray.
        if possible_stray and distance(signature, possible_stray.signature) < jump:
            self._revised[possible_stray.number] = self._follow(possible_stray)
        elif possible_stray:
            self._strays = dict([*self._strays.items(), possible_stray][-_MOST_STRAYS:])
        elif len(self._frame_distances) > 1 and _is_jump(jump, median(self._frame_distances)):
            self._possible_stray = frame
            place, misfit = self._curve.match(signature, self._position)
            on_curve = misfit < jump / _STRAY_MATCH_RATIO
            return Position(place if on_curve else self._position + self._direction, {})
        place = self._follow(frame)
        self._revised.pop(number, None)
        return Position(place, self._revised)

    def _follow(self, frame: _Observation) -> float:
        """Place a frame that is no stray, and move the present position there."""
        self._update_noise(frame)
        end = self._end
        place = self._place_inside(frame) if end is None else self._place_at_end(frame, end)
        if abs(place - self._position) > _LEAST_TURN or self._end:
            self._direction = self._end or (1 if place > self._position else -1)
        self._position = place
        self._recent.append(frame)
        return place

    def _update_noise(self, frame: _Observation) -> None:
        """Estimate the squared distance between two frames at rest, even while the focus moves.

        Over one frame the squared distance is motion + noise, and over two it is 4 × motion +
        noise. The two equations give the noise.
        """
        self._frame_distances.append(distance(frame.signature, self._recent[-1].signature))
        if len(self._recent) > 1:
            near = (self._frame_distances[-1] ** 2 + self._frame_distances[-2] ** 2) / 2
            far = distance(frame.signature, self._recent[-2].signature) ** 2
            self._noise_variances.append(max(4 * near - far, 0) / 3)

    def _least_spacing(self) -> float:
        """The distance from the last sample that noise cannot explain."""
        variances = self._noise_variances
        noise = median(variances) ** 0.5 if len(variances) > 1 else _CLEAR_DISTANCE
        return min(_SAMPLE_SPACING * noise, _WIDEST_NOISE_SPACING) + 1e-4

    def _place_inside(self, frame: _Observation) -> float:
        """Place a frame while the focus is between the ends of the curve."""
        expected = self._position + _LOOKAHEAD * self._direction
        place, misfit = self._curve.match(frame.signature, expected)
        for end in (1, -1):
            if abs(place - self._curve.sample(end)[1]) < _AT_END:
                self._end, self._end_reached_at = end, frame.number
                if misfit < max(self._least_spacing(), self._frame_distances[-1] / 2):
                    return place
                self._end_reached_at -= 1
                return self._place_at_end(frame, end)
        # A frame unlike all of the curve is taken to carry on in the same direction.
        if misfit > max(_FAR_DISTANCE, self._frame_distances[-1]):
            return self._position + self._direction * (frame.number - self._recent[-1].number)
        return place

    def _place_at_end(self, frame: _Observation, end: int) -> float:
        """Place a frame while the focus is at an end: it turns back, rests or moves on."""
        sample, start = self._curve.sample(end)
        moved, least = distance(frame.signature, sample), self._least_spacing()
        pace, slowest = self._frame_distances[-1], _SLOWEST_PACE
        if len(self._curve) > 1:
            inner, before = self._curve.sample(end, 1)
            pace = distance(sample, inner) / abs(start - before)
            slowest = max(slowest, pace / _REST_SLOWDOWN)
            place, misfit = self._curve.match(frame.signature, start + _LOOKAHEAD * end)
            beyond_noise = moved > _RETURN_SPACING * least
            on_curve = misfit < _RETURN_MISFIT * moved
            if beyond_noise and on_curve and abs(place - start) > _RETURN_STEPS:  # it turned back
                self._revise_pending([start] * len(self._pending))
                self._end = None
                return place
        steps_at_pace = max(1, round(moved / (pace + 1e-9)))
        elapsed = frame.number - self._end_reached_at
        # By now even the slowest sweep would have moved clear of the noise.
        patience = max(_SHORTEST_REST, least / slowest)
        overdue = elapsed > max(patience, _REST_SLOWDOWN * steps_at_pace)
        if not self._resting and (overdue or moved < _IDENTICAL_DISTANCE):
            self._resting = True
            self._revised |= {earlier.number: start for earlier in self._pending}
        if moved > max(least, min(_NEW_SAMPLE_STEPS * pace, _CLEAR_DISTANCE)):
            return self._add_sample(frame, end, steps_at_pace)
        self._pending.append(frame)
        return start if self._resting else start + end * elapsed

    def _add_sample(self, frame: _Observation, end: int, steps_at_pace: int) -> float:
        """Extend the curve to this frame, and place the frames that were pending.

        `steps_at_pace` is how many steps the way from the last sample takes at the usual pace.
        After a rest it stands in for the number of frames, which would be too high.
        """
        sample, start = self._curve.sample(end)
        chord = frame.signature - sample
        # How far along the way to this frame each pending one lay, from 0 to 1.
        progress = [
            (earlier.signature - sample) @ chord / (chord @ chord) for earlier in self._pending
        ]
        still = len(progress) > 1 and np.abs(progress).max() < _STILL_PROGRESS
        if self._resting or still:
            steps = min(steps_at_pace, frame.number - self._end_reached_at)
            self._revise_pending(
                [start + end * steps * float(np.clip(share, 0, 1)) for share in progress]
            )
        else:
            steps = frame.number - self._end_reached_at
            self._revise_pending(
                [start + end * (earlier.number - self._end_reached_at) for earlier in self._pending]
            )
        self._review_first_samples(frame, float(np.linalg.norm(chord)) / steps)
        place = start + end * steps
        self._curve.extend(end, frame.signature, place)
        self._end_reached_at = frame.number
        self._place_strays(place)
        return place

    def _place_strays(self, place: float) -> None:
        """Revise the strays that the curve, which now ends at `place`, has passed."""
        for number, stray in list(self._strays.items()):
            at, misfit = self._curve.match(stray, place)
            if misfit < _CLEAR_DISTANCE and abs(at - place) > 1:
                self._revised[number] = at
                del self._strays[number]

    def _review_first_samples(self, frame: _Observation, pace: float) -> None:
        """Restart the curve if, at the pace now known, all its first samples were strays."""
        opening = self._first_samples
        paces = [
            distance(a.signature, b.signature) / (b.number - a.number) for a, b in pairwise(opening)
        ]
        if paces and _is_jump(min(paces), pace):
            self._curve = SignatureCurve(*self._curve.sample(1))
            self._strays, self._first_samples = dict(opening[:-1]), []
        elif opening:
            undecided = len(opening) < _MOST_FIRST_SAMPLES and self._end == 1
            self._first_samples = [*opening, frame] if undecided else []

    def _revise_pending(self, positions: list[float]) -> None:
        """Give the pending frames their positions, which ends any rest."""
        self._revised |= zip((earlier.number for earlier in self._pending), positions, strict=True)
        self._pending.clear()
        self._resting = False


def _is_jump(moved: float, pace: float) -> bool:
    """Whether a frame moved too far to belong to a sweep of this pace."""
    return moved > max(_FAR_DISTANCE, _JUMP_RATIO * pace)
