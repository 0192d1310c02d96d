"""The curve that the signatures of a sweep lie on, as rungs with known focus positions."""

from typing import NamedTuple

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

    def match(self, signature: Array, expected: float) -> Match:
        """The nearest point on the curve."""
        if len(self) == 1:
            return Match(self._places[0], distance(signature, self._rungs[0]))
        rungs, places = np.array(self._rungs), np.array(self._places)
        strides, offsets = np.diff(rungs, axis=0), signature - rungs[:-1]
        along = np.clip((offsets * strides).sum(1) / ((strides**2).sum(1) + 1e-20), 0, 1)
        misfits = np.linalg.norm(offsets - along[:, None] * strides, axis=1)
        candidates = places[:-1] + along * np.diff(places)
        # A flat specimen looks the same on both sides of its focus, and is taken to pass through.
        peaks = np.sort(places[rungs[:, : rungs.shape[1] // 3].argmax(axis=0)])
        low, middle, high = peaks[len(peaks) * np.array([15, 50, 85]) // 100]
        if high - low <= 1 and places[0] < middle:
            misfits[(candidates - middle) * (expected - middle) < 0] = np.inf
        best = int((misfits * np.where(np.abs(candidates - expected) > _FAR, 2, 1)).argmin())
        return Match(float(candidates[best]), float(misfits[best]))


def distance(first: Array, second: Array) -> float:
    return float(np.linalg.norm(first - second))
