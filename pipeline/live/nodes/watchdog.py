"""Noticing a camera that blocks, or that repeats one picture."""

import logging
import time
from collections.abc import Iterator

import numpy as np

from ....stages.capture.source import Silence, Source
from ....stages.errors import RunError
from ....stages.frames import Array, Frame
from ..ipc.counters import Counters

log = logging.getLogger(__name__)

_FIRST_FRAME = 15.0
"""Cameras take a while to start."""


class CameraWatchdog:
    def __init__(self, timeout: float, counters: Counters) -> None:
        self._timeout, self._counters = timeout, counters
        self._deadline = float("inf")
        counters.silent = False

    def watch(self, frames: Iterator[Frame], source: Source) -> Iterator[Frame]:
        """Pass frames through. Only the time spent waiting for the source counts against it."""
        last: Array | None = None
        left = max(self._timeout, _FIRST_FRAME) if source.silence is Silence.FATAL else float("inf")
        while True:
            self._deadline = time.monotonic() + left
            frame = next(frames, None)
            left, self._deadline = self._deadline - time.monotonic(), float("inf")
            if frame is None:
                return
            sample = frame.pixels[::7, ::7].copy() if source.may_freeze else None
            if not _repeats(sample, last):
                left, self._counters.silent = self._timeout, False
            elif left < 0:
                raise self._frozen()
            last = sample
            yield frame

    def check(self, source: Source) -> RunError | None:
        """Called from another thread. Returns the error if the source is to be given up."""
        now = time.monotonic()
        if now < max(self._deadline, source.busy_until + self._timeout):
            return None
        if source.silence is Silence.FATAL:
            return self._frozen()
        if source.silence is Silence.NOTABLE and not self._counters.silent:
            self._counters.silent = True
            log.warning("No frame has come for %g s. Still waiting.", self._timeout)
        return None

    def _frozen(self) -> RunError:
        return RunError(
            f"The camera has sent no new picture for {self._timeout:g} s. "
            "For longer exposures, raise capture.timeout."
        )


def _repeats(sample: Array | None, last: Array | None) -> bool:
    """No sensor gives the same noise twice, unless it is all black or all white."""
    if sample is None or last is None:
        return False
    return bool(np.ptp(sample)) and np.array_equal(sample, last)
