"""The records of a stack's frames, in bounded memory however long the run is."""

from bisect import bisect_left
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..frames import Array
from ..geometry.pose import Pose
from ..stack import Record

RECENT_FRAMES = 2000
"""How many of the newest records always stay. Each takes about 700 bytes."""


class History:
    """A list of records, to which the entries of the sharpest-index map point."""

    def __init__(self, recent: int = RECENT_FRAMES) -> None:
        self.records: list[Record] = []
        self._estimates: list[Pose] = []
        self._recent, self._limit = recent, 2 * recent

    @property
    def is_full(self) -> bool:
        return len(self.records) >= self._limit

    def add(self, record: Record, estimate: Pose) -> None:
        """`estimate` is the frame's pose as measured, whether or not it was applied."""
        self.records.append(record)
        self._estimates.append(estimate)

    def revise(self, number: int, position: float) -> Record | None:
        """Give an earlier frame a better focus position. None if the frame is forgotten."""
        at = bisect_left(self.records, number, key=lambda record: record.number)
        if at == len(self.records) or self.records[at].number != number:
            return None
        self.records[at] = replace(self.records[at], position=position)
        return self.records[at]

    def forget_unused(self, index: Array, stored: Collection[int]) -> None:
        """Drop the old records to which no pixel of `index` points, and renumber it in place.

        The frames whose numbers are in `stored` stay too.
        """
        keep = np.array([record.number in stored for record in self.records])
        keep[index] = keep[-self._recent :] = True
        np.copyto(index, (np.cumsum(keep, dtype=index.dtype) - 1)[index])
        self.records = [self.records[at] for at in np.flatnonzero(keep)]
        self._estimates = [self._estimates[at] for at in np.flatnonzero(keep)]
        self._limit = len(self.records) + self._recent

    def in_hindsight(self) -> list[Record]:
        """The records, with the measured poses of the frames from before motion was certain.

        A stack is left where it is until its motion or flicker is significant. Once it is, the
        smaller motions measured before that can be believed too.
        """
        last = self.records[-1].pose
        return [
            replace(record, pose=estimate.only(motion=last.moved, gain=last.brightened))
            for record, estimate in zip(self.records, self._estimates, strict=True)
        ]
