"""Stretches of focus that a hasty sweep has skipped."""

from bisect import bisect
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from ..frames import Array
from .signature_curve import distance

_TOO_FAR = 0.3
"""Neighbours in focus whose signatures differ by more have missed something between them."""
_NEW = 0.04
_MOST = 512


class _Sample(NamedTuple):
    position: float
    number: int
    signature: Array


class Gaps:
    def __init__(self) -> None:
        self._samples: list[_Sample] = []
        self._strides: list[float] = []
        """From each sample's signature to the next."""

    def add(self, number: int, position: float, signature: Array) -> None:
        at = bisect(self._samples, position, key=lambda sample: sample.position)
        neighbours = self._samples[max(at - 1, 0) : at + 1]
        strides = [distance(signature, sample.signature) for sample in neighbours]
        known = any(sample.position == position for sample in neighbours)
        if not known and min(strides, default=1) > _NEW and len(self._samples) < _MOST:
            self._strides[max(at - 1, 0) : at] = strides
            self._samples.insert(at, _Sample(position, number, signature))

    def revise(self, positions: Mapping[int, float]) -> None:
        if any(
            positions.get(sample.number, sample.position) != sample.position
            for sample in self._samples
        ):
            samples, self._samples, self._strides = self._samples, [], []
            for position, number, signature in samples:
                self.add(number, positions.get(number, position), signature)

    def found(self) -> list[tuple[float, float]]:
        pairs = zip(pairwise(self._samples), self._strides, strict=True)
        return [(low.position, high.position) for (low, high), stride in pairs if stride > _TOO_FAR]
