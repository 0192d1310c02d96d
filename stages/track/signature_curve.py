"""The curve that the signatures of a sweep lie on, as samples with known focus positions."""

from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array

_MOST_SAMPLES = 256
_FAR = 4
"""A match more steps than this from where the focus is expected must be twice as good."""


class Match(NamedTuple):
    place: float
    misfit: float


class SignatureCurve:
    """Ends are named by the direction in which they point: 1 or -1."""

    def __init__(self, signature: Array, place: float) -> None:
        self._samples, self._places = [signature], [place]
        self._segments: _Segments | None = None

    def __len__(self) -> int:
        return len(self._samples)

    def sample(self, end: int, inwards: int = 0) -> tuple[Array, float]:
        at = -1 - inwards if end > 0 else inwards
        return self._samples[at], self._places[at]

    def extend(self, end: int, signature: Array, place: float) -> None:
        if len(self) == _MOST_SAMPLES:
            del self._samples[1:-1:2], self._places[1:-1:2]
        at = len(self) if end > 0 else 0
        self._samples.insert(at, signature)
        self._places.insert(at, place)
        self._segments = None

    def match(self, signature: Array, expected: float) -> Match:
        """The nearest point on the curve."""
        if len(self) == 1:
            return Match(self._places[0], distance(signature, self._samples[0]))
        self._segments = self._segments or _Segments(
            np.array(self._samples), np.array(self._places)
        )
        candidates, misfits = self._segments.nearest(signature)
        # A flat specimen looks the same on both sides of its focus, and is taken to pass through.
        if (plane := self._segments.plane) is not None:
            misfits[(candidates - plane) * (expected - plane) < 0] = np.inf
        best = int((misfits * np.where(np.abs(candidates - expected) > _FAR, 2, 1)).argmin())
        return Match(float(candidates[best]), float(misfits[best]))


class _Segments:
    """The straight pieces between samples."""

    def __init__(self, samples: Array, places: Array) -> None:
        self._starts, self._strides = samples[:-1], np.diff(samples, axis=0)
        self._squares = (self._strides**2).sum(1) + 1e-20
        self._places, self._steps = places[:-1], np.diff(places)
        peaks = np.sort(places[samples[:, : samples.shape[1] // 3].argmax(axis=0)])
        low, middle, high = peaks[len(peaks) * np.array([15, 50, 85]) // 100]
        self.plane = float(middle) if high - low <= 1 and places[0] < middle else None
        """Where a flat specimen is in focus."""

    def nearest(self, signature: Array) -> tuple[Array, Array]:
        """For each piece the place of its nearest point, and the distance from there."""
        offsets = signature - self._starts
        along = (np.einsum("ij,ij->i", offsets, self._strides) / self._squares).clip(0, 1)
        offsets -= along[:, None] * self._strides
        return self._places + along * self._steps, np.sqrt(np.einsum("ij,ij->i", offsets, offsets))


def distance(first: Array, second: Array) -> float:
    return float(cv2.norm(first, second))
