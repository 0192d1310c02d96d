"""Takes a camera and a focus drive, sweeps the focus, and gives frames labelled with their z."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count

import numpy as np

from ...frames import Frame
from ..settings import DriveSettings
from ..source import Source
from .drive import Drive

_ROUNDING_STEPS = 1e-6
"""The share of a step added before rounding down, so that a sweep does not lose its last step."""

_REMEMBERED_MOVES = 1000
"""Moves kept for finding a frame's z. Higher covers a longer `drive.lag`, and slows each frame."""


class DrivenSource(Source):
    """Frames between sweeps are marked idle: they are shown, but not fused.

    It is not opened again after a failure, so that nothing moves unexpectedly.
    """

    commands = frozenset({"sweep"})
    resizes = True

    def __init__(self, camera: Source, drive: Drive, settings: DriveSettings) -> None:
        self._camera, self._drive, self._settings = camera, drive, settings
        self.live = settings.motion == "continuous"
        self.fps, self.optical, self.silence = camera.fps, camera.optical, camera.silence
        self._sweep_requested = threading.Event()
        self._pictures = camera.frames()

    def frames(self) -> Iterator[Frame]:
        settings, drive = self._settings, self._drive
        start, stop = settings.span
        try:
            # The pipeline sets itself up on its first frame. Nothing moves until it has.
            yield replace(next(self._pictures), z=drive.position(), idle=True)
            for number in count():
                if settings.sweeps is not None and number >= settings.sweeps:
                    if not settings.on_request:
                        return
                    yield from self._idle()
                self._move_and_settle(start)
                sweep = (
                    self._continuous_sweep
                    if settings.motion == "continuous"
                    else self._stepped_sweep
                )
                yield from sweep(start, stop)
                if settings.both_ways:
                    start, stop = stop, start
        finally:
            drive.halt()

    def command(self, name: str, value: float | None) -> None:
        self._sweep_requested.set()

    def abort(self) -> None:
        self._drive.halt()

    def close(self) -> None:
        try:
            self._drive.close()
        finally:
            self._camera.close()

    def _idle(self) -> Iterator[Frame]:
        """Frames at the present position, until another sweep is requested."""
        z = self._drive.position()
        while not self._sweep_requested.is_set():
            self._drive.check()
            yield replace(next(self._pictures), z=z, idle=True)
        self._sweep_requested.clear()

    def _stepped_sweep(self, start: float, stop: float) -> Iterator[Frame]:
        steps = int(abs(stop - start) / self._settings.step + _ROUNDING_STEPS)
        for number in range(steps + 1):
            z = start + float(np.copysign(number * self._settings.step, stop - start))
            self._move_and_settle(z)
            yield replace(next(self._pictures), z=z, last=number == steps)

    def _continuous_sweep(self, start: float, stop: float) -> Iterator[Frame]:
        """A frame's z is where the drive was told to be, `lag` seconds before it arrived."""
        drive, speed, lag = self._drive, self._settings.speed, self._settings.lag
        began, duration = time.monotonic(), abs(stop - start) / speed
        commanded = deque([(began, start)], maxlen=_REMEMBERED_MOVES)
        if drive.glides:
            drive.move_to(stop, speed)
            commanded.append((began + duration, stop))
        done = False
        while not done:
            if not drive.glides:
                z = float(np.interp(time.monotonic(), [began, began + duration], [start, stop]))
                drive.move_to(z, speed)
                commanded.append((time.monotonic(), z))
            frame, exposed_at = next(self._pictures), time.monotonic() - lag
            drive.check()
            times, positions = np.transpose(commanded)
            z = float(np.interp(exposed_at, times, positions))
            done = z == stop
            yield replace(frame, z=z, last=done)
        with self._moving():
            drive.wait(duration)

    def _move_and_settle(self, z: float) -> None:
        """Move to `z`, wait for vibration to end, and drop the frames taken on the way."""
        drive, settings = self._drive, self._settings
        with self._moving():
            here = drive.position()
            drive.require_inside(here)
            drive.move_to(z, settings.speed)
            drive.wait(abs(z - here) / settings.speed)
            time.sleep(settings.settle + settings.lag)
        for _ in range(self._camera.buffered):
            next(self._pictures)

    @contextmanager
    def _moving(self) -> Iterator[None]:
        """While the drive moves, a lack of frames must not be taken for a lost camera."""
        self.busy_until = float("inf")
        try:
            yield
        finally:
            self.busy_until = time.monotonic()
