"""Signatures with known focus positions in; the position that best fits a new signature out.

The known signatures, the *samples*, are joined by straight segments into a curve. A *place* is a
focus position on it, in steps.
"""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array

_MOST_SAMPLES = 256
"""At this many, every other sample is dropped. More match more finely, and more slowly."""
_FAR_STEPS = 4
"""A match more steps than this from where the focus is expected must be twice as good. Higher
follows faster moves, and confuses positions that look alike more often.
"""


class Match(NamedTuple):
    place: float
    misfit: float
    """The distance from the signature to the curve."""


class SignatureCurve:
    """Ends are named by the direction in which they point: 1 or -1."""

    def __init__(self, signature: Array, place: float) -> None:
        self._samples, self._places = [signature], [place]
        self._segments: _Segments | None = None
        self.crossing: float | None = None
        """Where the focus is known to have passed through the specimen."""

    def __len__(self) -> int:
        return len(self._samples)

    def sample(self, end: int, inwards: int = 0) -> tuple[Array, float]:
        """The signature and place of the sample at an end, or `inwards` samples from it."""
        at = -1 - inwards if end > 0 else inwards
        return self._samples[at], self._places[at]

    def between(self, place: float, other: float) -> list[Array]:
        """The samples from one place to the other, in the curve's order."""
        low, high = sorted((place, other))
        return self._samples[bisect_left(self._places, low) : bisect_right(self._places, high)]

    def samples(self) -> Array:
        return np.array(self._samples)

    def extend(self, end: int, signature: Array, place: float) -> None:
        if len(self) == _MOST_SAMPLES:
            del self._samples[1:-1:2], self._places[1:-1:2]
        at = len(self) if end > 0 else 0
        self._samples.insert(at, signature)
        self._places.insert(at, place)
        self._segments = None

    def match(self, signature: Array, expected: float) -> Match:
        """The nearest point on the curve, favouring places close to `expected`."""
        if len(self) == 1:
            return Match(self._places[0], distance(signature, self._samples[0]))
        self._segments = self._segments or _Segments(
            np.array(self._samples), np.array(self._places)
        )
        candidates, misfits = self._segments.nearest(signature)
        # A flat specimen looks the same on both sides of its focus, so keep to the expected side.
        plane = self._segments.plane if self.crossing is None else self.crossing
        if plane is not None:
            misfits[(candidates - plane) * (expected - plane) < 0] = np.inf
        penalty = np.where(np.abs(candidates - expected) > _FAR_STEPS, 2, 1)
        best = int((misfits * penalty).argmin())
        return Match(float(candidates[best]), float(misfits[best]))


class _Segments:
    """The straight pieces between samples."""

    def __init__(self, samples: Array, places: Array) -> None:
        self._starts, self._chords = samples[:-1], np.diff(samples, axis=0)
        self._squared_lengths = (self._chords**2).sum(1) + 1e-20
        self._places, self._steps = places[:-1], np.diff(places)
        # The specimen is flat if most blocks are sharpest within one step of each other.
        finest_scale = samples[:, : samples.shape[1] // 3]
        peaks = np.sort(places[finest_scale.argmax(axis=0)])
        percentile_ranks = len(peaks) * np.array([15, 50, 85]) // 100
        low, middle, high = peaks[percentile_ranks]
        self.plane = float(middle) if high - low <= 1 and places[0] < middle else None
        """Where a flat specimen is in focus; None if it is not flat."""

    def nearest(self, signature: Array) -> tuple[Array, Array]:
        """For each piece the place of its nearest point, and the distance from there."""
        offsets = signature - self._starts
        along = (np.einsum("ij,ij->i", offsets, self._chords) / self._squared_lengths).clip(0, 1)
        offsets -= along[:, None] * self._chords
        return self._places + along * self._steps, np.sqrt(np.einsum("ij,ij->i", offsets, offsets))


def distance(first: Array, second: Array) -> float:
    return float(cv2.norm(first, second))
