"""Where the focus is, in steps, judged from the pictures alone.

A frame that lies on the curve of earlier signatures has been seen before, and takes its position
from there. One beyond an end is a step further on. Samples are taken well clear of the noise; the
frames between them are *pending*, and are revised once it is plain whether the focus was resting.
A frame far from its neighbours in time is a *stray*, and is placed when the curve reaches it.

An even, one-way sweep is by far the commonest case, so anything else has to be evident.
"""

from collections import deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from ..frames import Array
from .signature_curve import SignatureCurve, distance

_CLEAR = 0.1
"""A distance between signatures that noise and shake do not reach."""
_SAMPLE_SPACING = 2.5
"""The least distance between samples, in distances between two frames at rest."""
_SLOWEST = 0.004
"""The distance that a frame of even a slow sweep covers, far from focus."""
_JUMP = 4.0
_SHORTEST_REST = 5
"""In frames, unless they are all but identical."""


class Position(NamedTuple):
    value: float
    revised: dict[int, float]
    """Better positions for earlier frames, by their numbers."""


class _Seen(NamedTuple):
    number: int
    signature: Array


class PositionEstimator:
    def __init__(self, signature: Array, number: int) -> None:
        """Start at a stack's first frame. Numbers count all frames, so lost ones count as steps."""
        first = _Seen(number, signature)
        self._curve = SignatureCurve(signature, float(number))
        self._opening = [first]
        """The first few samples, while they may still turn out to be strays."""
        self._recent = deque([first], maxlen=2)
        self._noises: deque[float] = deque(maxlen=15)
        self._strides: deque[float] = deque(maxlen=5)
        self._pending: deque[_Seen] = deque(maxlen=128)
        self._strays: dict[int, Array] = {}
        self._suspect: _Seen | None = None
        self._end: int | None = 1
        """The end of the curve where the focus is, or None while it is inside."""
        self._since = number
        """The frame at which the focus reached that end's sample."""
        self._position, self._direction, self._resting = float(number), 1, False
        self._revised: dict[int, float] = {}

    def locate(self, signature: Array, number: int) -> Position:
        frame, self._revised = _Seen(number, signature), {}
        jump = distance(signature, self._recent[-1].signature)
        suspect, self._suspect = self._suspect, None
        if suspect and distance(signature, suspect.signature) < jump:
            self._revised[suspect.number] = self._follow(suspect)
        elif suspect:
            self._strays = dict([*self._strays.items(), suspect][-8:])
        elif len(self._strides) > 1 and jump > max(2 * _CLEAR, _JUMP * median(self._strides)):
            self._suspect = frame
            place, misfit = self._curve.match(signature, self._position)
            return Position(place if misfit < jump / 3 else self._position + self._direction, {})
        place = self._follow(frame)
        self._revised.pop(number, None)
        return Position(place, self._revised)

    def _follow(self, frame: _Seen) -> float:
        self._learn_noise(frame)
        place = self._inside(frame) if self._end is None else self._at_end(frame, self._end)
        if abs(place - self._position) > 0.3 or self._end:
            self._direction = self._end or (1 if place > self._position else -1)
        self._position = place
        self._recent.append(frame)
        return place

    def _learn_noise(self, frame: _Seen) -> None:
        """At twice the lag, motion makes the squared distance fourfold; noise leaves it."""
        self._strides.append(distance(frame.signature, self._recent[-1].signature))
        if len(self._recent) > 1:
            near = (self._strides[-1] ** 2 + self._strides[-2] ** 2) / 2
            far = distance(frame.signature, self._recent[-2].signature) ** 2
            self._noises.append(max(4 * near - far, 0) / 3)

    def _least_stride(self) -> float:
        noise = median(self._noises) ** 0.5 if len(self._noises) > 1 else _CLEAR
        return min(_SAMPLE_SPACING * noise, 1.5 * _CLEAR) + 1e-4

    def _inside(self, frame: _Seen) -> float:
        place, misfit = self._curve.match(frame.signature, self._position + 1.5 * self._direction)
        for end in (1, -1):
            if abs(place - self._curve.sample(end)[1]) < 0.1:
                self._end, self._since = end, frame.number
                if misfit < max(self._least_stride(), self._strides[-1] / 2):
                    return place
                self._since -= 1
                return self._at_end(frame, end)
        if misfit > max(2 * _CLEAR, self._strides[-1]):  # never seen before: keep going
            return self._position + self._direction * (frame.number - self._recent[-1].number)
        return place

    def _at_end(self, frame: _Seen, end: int) -> float:
        sample, start = self._curve.sample(end)
        away, least = distance(frame.signature, sample), self._least_stride()
        pace, slowest = self._strides[-1], _SLOWEST
        if len(self._curve) > 1:
            inner, before = self._curve.sample(end, 1)
            pace = distance(sample, inner) / abs(start - before)
            slowest = max(slowest, pace / 3)
            place, misfit = self._curve.match(frame.signature, start + 1.5 * end)
            if away > 0.7 * least and misfit < 0.6 * away and abs(place - start) > 0.4:
                self._settle([start] * len(self._pending))
                self._end = None
                return place
        needed = max(1, round(away / (pace + 1e-9)))
        elapsed, patience = frame.number - self._since, max(_SHORTEST_REST, least / slowest)
        if not self._resting and (elapsed > max(patience, 3 * needed) or away < 1e-3):
            self._resting = True
            self._revised |= {seen.number: start for seen in self._pending}
        if away > max(least, min(0.35 * pace, _CLEAR)):
            return self._add_sample(frame, end, needed)
        self._pending.append(frame)
        return start if self._resting else start + end * elapsed

    def _add_sample(self, frame: _Seen, end: int, needed: int) -> float:
        """`needed` is how many steps the way from the last sample takes at the usual pace."""
        sample, start = self._curve.sample(end)
        stride = frame.signature - sample
        progress = [
            (seen.signature - sample) @ stride / (stride @ stride) for seen in self._pending
        ]
        still = len(progress) > 1 and np.abs(progress).max() < 0.1
        if self._resting or still:
            steps = min(needed, frame.number - self._since)
            self._settle([start + end * steps * float(np.clip(part, 0, 1)) for part in progress])
        else:
            steps = frame.number - self._since
            self._settle([start + end * (seen.number - self._since) for seen in self._pending])
        self._review_opening(frame, float(np.linalg.norm(stride)) / steps)
        place = start + end * steps
        self._curve.extend(end, frame.signature, place)
        self._since = frame.number
        for number, stray in list(self._strays.items()):
            at, misfit = self._curve.match(stray, place)
            if misfit < _CLEAR and abs(at - place) > 1:
                self._revised[number] = at
                del self._strays[number]
        return place

    def _review_opening(self, frame: _Seen, pace: float) -> None:
        """The first frames had no pace to be judged by. If all were jumps, they were strays."""
        opening = self._opening
        gaps = [
            distance(a.signature, b.signature) / (b.number - a.number) for a, b in pairwise(opening)
        ]
        if gaps and min(gaps) > max(2 * _CLEAR, _JUMP * pace):
            self._curve = SignatureCurve(*self._curve.sample(1))
            self._strays, self._opening = dict(opening[:-1]), []
        elif opening:
            self._opening = [*opening, frame] if len(opening) < 4 and self._end == 1 else []

    def _settle(self, positions: list[float]) -> None:
        self._revised |= zip((seen.number for seen in self._pending), positions, strict=True)
        self._pending.clear()
        self._resting = False
