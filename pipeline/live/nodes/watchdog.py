"""Passes a source's frames on, and reports a camera that blocks or repeats one picture."""

import logging
import time
from collections.abc import Iterator

import numpy as np

from ....stages.capture.source import Silence, Source
from ....stages.errors import RunError
from ....stages.frames import Array, Frame
from ..ipc.counters import Counters

log = logging.getLogger(__name__)

_FIRST_FRAME_TIMEOUT = 15.0
"""The least seconds allowed for the first frame. More suits a camera that is slow to start, and
reports a dead one later."""
_SAMPLE_STEP = 7
"""Pixels between those compared to find a repeated picture. Less compares more, and costs more."""


class CameraWatchdog:
    def __init__(self, timeout: float, counters: Counters) -> None:
        self._timeout, self._counters = timeout, counters
        self._deadline = float("inf")
        counters.silent = False

    def watch(self, frames: Iterator[Frame], source: Source) -> Iterator[Frame]:
        """Pass frames through. Only the time spent waiting for the source counts against it."""
        last: Array | None = None
        seconds_left = float("inf")
        if source.silence is Silence.FATAL:
            seconds_left = max(self._timeout, _FIRST_FRAME_TIMEOUT)
        while True:
            self._deadline = time.monotonic() + seconds_left
            frame = next(frames, None)
            seconds_left, self._deadline = self._deadline - time.monotonic(), float("inf")
            if frame is None:
                return
            sample = (
                frame.pixels[::_SAMPLE_STEP, ::_SAMPLE_STEP].copy() if source.may_freeze else None
            )
            if not _repeats(sample, last):
                seconds_left, self._counters.silent = self._timeout, False
            elif seconds_left < 0:
                raise self._frozen()
            last = sample
            yield frame

    def check(self, source: Source) -> RunError | None:
        """The error, if the source is to be given up. Call it from another thread than `watch`."""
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
    """Whether the camera has frozen: real frames differ by noise, unless they are uniform."""
    if sample is None or last is None:
        return False
    return bool(np.ptp(sample)) and np.array_equal(sample, last)
