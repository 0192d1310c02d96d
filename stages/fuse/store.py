"""Keeps an array for each past frame, such as its pixels, under a budget of bytes."""

from collections.abc import Callable

import numpy as np

from ..frames import Array
from ..stack import Record, Slice

_FEWEST = 2
"""Slices that are kept whatever the budget, since a depth lies between two."""
_MOST = 1024
"""More would make choosing which to let go a cost on every frame."""
_WORTH_COPYING = 3
"""How many times more a new slice must be worth than the one that it displaces. Lower copies
more."""


class SliceStore:
    """When it is full, the slice that would be missed least goes."""

    def __init__(self, budget: int, frame_bytes: int) -> None:
        self._capacity = int(np.clip(budget // frame_bytes, _FEWEST, _MOST))
        self._kept: dict[int, Slice] = {}

    @property
    def is_full(self) -> bool:
        return len(self._kept) == self._capacity

    def slices(self) -> list[Slice]:
        """The slices as they are now; their pixels never change."""
        return list(self._kept.values())

    def add(self, record: Record, copy: Callable[[], Array], depth: Array) -> None:
        """Offer a frame, whose `copy` is made only if it is kept. `depth` is the map so far."""
        if self.is_full:
            records = [*(item.record for item in self._kept.values()), record]
            spare = records[_least_missed(np.array([each.position for each in records]), depth)]
            if spare is record:
                return
            del self._kept[spare.number]
        self._kept[record.number] = Slice(record, copy().view)

    def revise(self, record: Record) -> None:
        if kept := self._kept.get(record.number):
            self._kept[record.number] = Slice(record, kept.read)


def _least_missed(positions: Array, depth: Array) -> int:
    """Interpolating over a lost slice errs by the product of the gaps to its two neighbours.

    That error is weighed by the area whose depth lies between those neighbours. So frames taken at
    rest go first, then those in which nothing was sharp, and a sweep that is still too long thins
    out evenly. The newest goes unless it is clearly worth more, which saves copying it.
    """
    order = np.argsort(positions, kind="stable")
    ordered = positions[order]
    span = ordered[-1] - ordered[0]
    below = np.concatenate([[ordered[0] - span], ordered[:-1]])
    above = np.concatenate([ordered[1:], [ordered[-1] + span]])
    sample = np.sort(depth[::4, ::4], axis=None)
    area = np.searchsorted(sample, above) - np.searchsorted(sample, below, side="right")
    cost = np.empty(len(positions))
    cost[order] = (ordered - below) * (above - ordered) * (area + 1)
    cost[-1] /= _WORTH_COPYING
    return len(cost) - 1 - int(np.argmin(cost[::-1]))
