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
a rest or a return (`evidence.py`).
"""

from collections import deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from ..frames import Array
from .evidence import comes_back, shows_detail
from .jitter import CLEAR_DISTANCE, Jitter
from .rests import Stretch
from .signature_curve import Match, SignatureCurve, distance

_JUMP_RATIO = 4.0
"""A frame that moves this many times the usual distance may be a stray. Lower catches more strays,
and suspects more frames at which the sweep merely sped up.
"""
_STRAY_MATCH_RATIO = 3
"""A frame that jumped is put on the curve only if it is this many times nearer to it than to the
previous frame. Lower trusts poorer matches.
"""
_FAR_DISTANCE = 2 * CLEAR_DISTANCE
"""The least distance that is a jump, or lies off the curve. Higher finds fewer strays."""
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
_WORST_MISFIT = 3 * CLEAR_DISTANCE
"""A frame further than this from the curve is no return. Higher follows coarser sweeps back, and
takes one sparse plane for another.
"""
_RETURN_STEPS = 0.4
"""A return lies more than this many steps inside the end. Higher notices it later."""
_LEAP_STEPS = 6
"""A return by more steps than this is a leap. Lower notices a quick hand's turn a frame later."""
_NEW_SAMPLE_STEPS = 0.35
"""How many steps, at the present pace, make a new sample. Lower samples the curve more densely."""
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
    halted: bool = False
    """Whether this frame shows that the focus has been resting."""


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
        self._latest = first
        """The last frame that was no stray."""
        self._jitter = Jitter(signature)
        self._pending: deque[_Observation] = deque(maxlen=_MOST_PENDING)
        self._strays: dict[int, Array] = {}
        self._leapt = False
        """Whether the previous frame seemed to return to a place far from the end."""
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
        jump = distance(signature, self._latest.signature)
        possible_stray, self._possible_stray = self._possible_stray, None
        # The frame after a jump tells whether the focus stayed there, or that frame was a stray.
        if possible_stray and distance(signature, possible_stray.signature) < jump:
            self._revised[possible_stray.number] = self._follow(possible_stray)
        elif possible_stray:
            self._strays = dict([*self._strays.items(), possible_stray][-_MOST_STRAYS:])
        elif len(self._jitter.moves) > 1 and _is_jump(jump, median(self._jitter.moves)):
            self._possible_stray = frame
            match = self._curve.match(signature, self._position + self._direction)
            on_curve = match.misfit < jump / _STRAY_MATCH_RATIO
            if on_curve and self._comes_back(signature, match, self._position):
                return Position(match.place, {})
            return Position(self._position + self._direction * self._since_last(frame), {})
        was_resting = self._resting
        place = self._follow(frame)
        self._revised.pop(number, None)
        return Position(place, self._revised, halted=self._resting and not was_resting)

    def pass_through_focus(self) -> None:
        """The frames to come lie beyond the earlier ones, however much they look like them."""
        if self._end:
            self._curve.crossing = self._position + self._end / 2

    def _follow(self, frame: _Observation) -> float:
        """Place a frame that is no stray, and move the present position there."""
        self._jitter.add(frame.signature)
        end = self._end
        place = self._place_inside(frame) if end is None else self._place_at_end(frame, end)
        if abs(place - self._position) > _LEAST_TURN or self._end:
            self._direction = self._end or (1 if place > self._position else -1)
        self._position = place
        self._latest = frame
        return place

    def _since_last(self, frame: _Observation) -> int:
        return frame.number - self._latest.number

    def _comes_back(self, signature: Array, match: Match, expected: float) -> bool:
        """Whether a frame clearly belongs where it matches the curve, not where it was expected."""
        between = self._curve.between(match.place, expected)
        return match.misfit < _WORST_MISFIT and comes_back(signature, between, match.misfit)

    def _place_inside(self, frame: _Observation) -> float:
        """Place a frame while the focus is between the ends of the curve."""
        expected = self._position + _LOOKAHEAD * self._direction
        place, misfit = self._curve.match(frame.signature, expected)
        for end in (1, -1):
            if abs(place - self._curve.sample(end)[1]) < _AT_END:
                self._end, self._end_reached_at = end, frame.number
                if misfit < max(self._jitter.least_spacing(), self._jitter.moves[-1] / 2):
                    return place
                self._end_reached_at -= 1
                return self._place_at_end(frame, end)
        # A frame unlike all of the curve is taken to carry on in the same direction.
        if misfit > max(_FAR_DISTANCE, self._jitter.moves[-1]):
            return self._position + self._direction * self._since_last(frame)
        return place

    def _place_at_end(self, frame: _Observation, end: int) -> float:
        """Place a frame while the focus is at an end: it turns back, rests or moves on."""
        start = self._curve.sample(end)[1]
        if (place := self._returned_to(frame, end)) is not None:
            self._revise_pending([start] * len(self._pending))
            self._end = None
            return place
        pending = [earlier.signature for earlier in self._pending]
        elapsed = frame.number - self._end_reached_at
        stretch = Stretch(self._curve, end, self._jitter, pending, frame.signature, elapsed)
        drifts = self._resting and stretch.drifts_on()
        if not self._resting and stretch.is_overdue():
            drifts = stretch.drifts()
            if not drifts and stretch.is_rest():
                self._resting = True
                self._revised |= {earlier.number: start for earlier in self._pending}
        spacing = min(_NEW_SAMPLE_STEPS * stretch.pace, CLEAR_DISTANCE)
        if drifts or stretch.moved > max(self._jitter.least_spacing(), spacing):
            return self._add_sample(frame, stretch)
        self._pending.append(frame)
        return start if self._resting else start + end * elapsed

    def _returned_to(self, frame: _Observation, end: int) -> float | None:
        """Where a frame lies if the focus has clearly turned back from this end."""
        if len(self._curve) == 1:
            return None
        sample, start = self._curve.sample(end)
        moved = distance(frame.signature, sample)
        match = self._curve.match(frame.signature, self._position + _LOOKAHEAD * end)
        steps = abs(match.place - start)
        returned = (
            moved > _RETURN_SPACING * self._jitter.least_spacing()
            and match.misfit < _RETURN_MISFIT * moved
            and steps > _RETURN_STEPS
            and self._comes_back(frame.signature, match, start)
        )
        # A focus that leaps changes the picture. Without that, it takes a second frame to show.
        unconfirmed = not self._leapt and self._jitter.moves[-1] < _FAR_DISTANCE
        self._leapt = returned and steps > _LEAP_STEPS and unconfirmed
        return match.place if returned and not self._leapt else None

    def _add_sample(self, frame: _Observation, stretch: Stretch) -> float:
        """Extend the curve to this frame, and place the frames that were pending."""
        end, start = stretch.end, self._curve.sample(stretch.end)[1]
        even = [float(each.number - self._end_reached_at) for each in (*self._pending, frame)]
        steps = stretch.steps_with_rest(resting=self._resting) or even
        *places, place = (start + end * step for step in steps)
        self._revise_pending(places)
        self._review_first_samples(frame, stretch.moved / steps[-1])
        self._curve.extend(end, frame.signature, place)
        self._end_reached_at = frame.number
        self._place_strays(place)
        return place

    def _place_strays(self, place: float) -> None:
        """Revise the strays that the curve, which now ends at `place`, has passed."""
        for number, stray in list(self._strays.items()):
            at, misfit = self._curve.match(stray, place)
            passed = misfit < CLEAR_DISTANCE and abs(at - place) > 1
            # A frame with next to no detail would match any blurred stretch.
            if passed and shows_detail(stray, self._curve.samples(), _FAR_DISTANCE):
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
