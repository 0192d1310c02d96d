"""The curve that the signatures of a sweep lie on, as rungs with known focus positions."""

from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array

_MOST_RUNGS = 256
_FAR = 4
"""A match more steps than this from where the focus is expected must be twice as good."""


class Match(NamedTuple):
    place: float
    misfit: float


class Ladder:
    """Ends are named by the direction in which they point: 1 or -1."""

    def __init__(self, signature: Array, place: float) -> None:
        self._rungs, self._places = [signature], [place]
        self._curve: _Curve | None = None

    def __len__(self) -> int:
        return len(self._rungs)

    def rung(self, end: int, inwards: int = 0) -> tuple[Array, float]:
        at = -1 - inwards if end > 0 else inwards
        return self._rungs[at], self._places[at]

    def extend(self, end: int, signature: Array, place: float) -> None:
        if len(self) == _MOST_RUNGS:
            del self._rungs[1:-1:2], self._places[1:-1:2]
        at = len(self) if end > 0 else 0
        self._rungs.insert(at, signature)
        self._places.insert(at, place)
        self._curve = None

    def match(self, signature: Array, expected: float) -> Match:
        """The nearest point on the curve."""
        if len(self) == 1:
            return Match(self._places[0], distance(signature, self._rungs[0]))
        self._curve = self._curve or _Curve(np.array(self._rungs), np.array(self._places))
        candidates, misfits = self._curve.nearest(signature)
        # A flat specimen looks the same on both sides of its focus, and is taken to pass through.
        if (plane := self._curve.plane) is not None:
            misfits[(candidates - plane) * (expected - plane) < 0] = np.inf
        best = int((misfits * np.where(np.abs(candidates - expected) > _FAR, 2, 1)).argmin())
        return Match(float(candidates[best]), float(misfits[best]))


class _Curve:
    """The straight pieces between rungs."""

    def __init__(self, rungs: Array, places: Array) -> None:
        self._starts, self._strides = rungs[:-1], np.diff(rungs, axis=0)
        self._squares = (self._strides**2).sum(1) + 1e-20
        self._places, self._steps = places[:-1], np.diff(places)
        peaks = np.sort(places[rungs[:, : rungs.shape[1] // 3].argmax(axis=0)])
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
