"""Stretches of focus that a hasty sweep has skipped."""

from bisect import bisect
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from ..frames import Array
from .ladder import distance

_TOO_FAR = 0.3
"""Neighbours in focus whose signatures differ by more have missed something between them."""
_NEW = 0.04
_MOST = 512


class _Rung(NamedTuple):
    position: float
    number: int
    signature: Array


class Gaps:
    def __init__(self) -> None:
        self._rungs: list[_Rung] = []
        self._strides: list[float] = []
        """From each rung's signature to the next."""

    def add(self, number: int, position: float, signature: Array) -> None:
        at = bisect(self._rungs, position, key=lambda rung: rung.position)
        neighbours = self._rungs[max(at - 1, 0) : at + 1]
        strides = [distance(signature, rung.signature) for rung in neighbours]
        known = any(rung.position == position for rung in neighbours)
        if not known and min(strides, default=1) > _NEW and len(self._rungs) < _MOST:
            self._strides[max(at - 1, 0) : at] = strides
            self._rungs.insert(at, _Rung(position, number, signature))

    def revise(self, positions: Mapping[int, float]) -> None:
        if any(positions.get(rung.number, rung.position) != rung.position for rung in self._rungs):
            rungs, self._rungs, self._strides = self._rungs, [], []
            for position, number, signature in rungs:
                self.add(number, positions.get(number, position), signature)

    def found(self) -> list[tuple[float, float]]:
        pairs = zip(pairwise(self._rungs), self._strides, strict=True)
        return [(low.position, high.position) for (low, high), stride in pairs if stride > _TOO_FAR]
