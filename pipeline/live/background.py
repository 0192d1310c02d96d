"""The one rule by which background work yields to the frames.

The preview, refinement, viewers and the recorder each get a share of one core's time, and a
smaller share while frames are queueing. After a piece of work, each rests for as long as its share
demands.
"""

import os
import sys
import time
from typing import NamedTuple

from .ipc.counters import Counters

_NICENESS = 12
"""On the scheduler's scale of 0 to 19. Higher leaves more to the frames when cores are short."""


class Share(NamedTuple):
    """Of one core's time, from 0 to 1. More gives fresher pictures, and fewer frames a second."""

    usual: float
    under_load: float


PREVIEW = Share(usual=0.5, under_load=0.06)
REFINEMENT = Share(usual=0.4, under_load=0.03)
VIEWERS = Share(usual=0.4, under_load=0.05)
RECORDING = Share(usual=1.0, under_load=0.25)


class Throttle:
    """Keeps one kind of background work to its share."""

    def __init__(self, share: Share, counters: Counters) -> None:
        self._share, self._counters = share, counters
        self._due = 0.0

    def charge(self, began: float, seconds: float) -> None:
        """Enter a piece of work that began at a `time.monotonic` and took so many seconds."""
        queueing = self._counters.queueing_until > began
        share = self._share.under_load if queueing else self._share.usual
        self._due = max(self._due, began) + seconds / share

    def wait(self) -> float:
        """How many seconds must pass before the next piece of work may begin."""
        return max(0.0, self._due - time.monotonic())


def lower_priority(*, whole_process: bool = False) -> None:
    """Let the scheduler prefer others to the calling thread. Only Linux can do so for a thread."""
    if sys.platform == "linux" or (whole_process and sys.platform != "win32"):
        os.nice(max(0, _NICENESS - os.nice(0)))
