"""Stretches of focus that a hasty sweep has skipped."""

from bisect import bisect

from ..frames import Array
from .ladder import distance

_TOO_FAR = 0.3
"""Neighbours in focus whose signatures differ by more have missed something between them."""
_NEW = 0.04
_MOST = 512


class Gaps:
    def __init__(self) -> None:
        self._positions: list[float] = []
        self._signatures: list[Array] = []
        self._strides: list[float] = []
        """From each signature to the next."""

    def add(self, position: float, signature: Array) -> list[tuple[float, float]]:
        """Take in a frame, and return the gaps that there are now."""
        at = bisect(self._positions, position)
        strides = [
            distance(signature, other) for other in self._signatures[max(at - 1, 0) : at + 1]
        ]
        known = at > 0 and self._positions[at - 1] == position
        if not known and min(strides, default=1) > _NEW and len(self._positions) < _MOST:
            self._strides[max(at - 1, 0) : at] = strides
            self._positions.insert(at, position)
            self._signatures.insert(at, signature)
        return [
            (self._positions[n], self._positions[n + 1])
            for n, stride in enumerate(self._strides)
            if stride > _TOO_FAR
        ]
