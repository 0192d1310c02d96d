"""A camera and a focus drive together, as one source whose frames know their z."""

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


class DrivenSource(Source):
    """Between sweeps its frames are only shown. After a failure it is never opened again."""

    commands = frozenset({"sweep"})
    resizes = True

    def __init__(self, camera: Source, drive: Drive, settings: DriveSettings) -> None:
        self._camera, self._drive, self._settings = camera, drive, settings
        self.live = settings.motion == "continuous"
        self.fps, self.optical, self.silence = camera.fps, camera.optical, camera.silence
        self._asked = threading.Event()
        self._pictures = camera.frames()

    def frames(self) -> Iterator[Frame]:
        settings, drive = self._settings, self._drive
        start, stop = settings.span
        try:
            # The first frame sets the chain up, so that nothing moves before it is ready.
            yield replace(next(self._pictures), z=drive.position(), idle=True)
            for number in count():
                if settings.sweeps is not None and number >= settings.sweeps:
                    if not settings.on_request:
                        return
                    yield from self._idle()
                self._travel(start)
                sweep = self._glide if settings.motion == "continuous" else self._step
                yield from sweep(start, stop)
                if settings.both_ways:
                    start, stop = stop, start
        finally:
            drive.halt()

    def command(self, name: str, value: float | None) -> None:
        self._asked.set()

    def abort(self) -> None:
        self._drive.halt()

    def close(self) -> None:
        try:
            self._drive.close()
        finally:
            self._camera.close()

    def _idle(self) -> Iterator[Frame]:
        z = self._drive.position()
        while not self._asked.is_set():
            self._drive.check()
            yield replace(next(self._pictures), z=z, idle=True)
        self._asked.clear()

    def _step(self, start: float, stop: float) -> Iterator[Frame]:
        steps = int(abs(stop - start) / self._settings.step + 1e-6)
        for number in range(steps + 1):
            z = start + float(np.copysign(number * self._settings.step, stop - start))
            self._travel(z)
            yield replace(next(self._pictures), z=z, last=number == steps)

    def _glide(self, start: float, stop: float) -> Iterator[Frame]:
        """A frame's z is where the drive was told to be, `lag` seconds before it arrived."""
        drive, speed, lag = self._drive, self._settings.speed, self._settings.lag
        began, duration = time.monotonic(), abs(stop - start) / speed
        told = deque([(began, start)], maxlen=1000)
        if drive.glides:
            drive.move_to(stop, speed)
            told.append((began + duration, stop))
        done = False
        while not done:
            if not drive.glides:
                z = float(np.interp(time.monotonic(), [began, began + duration], [start, stop]))
                drive.move_to(z, speed)
                told.append((time.monotonic(), z))
            frame, taken = next(self._pictures), time.monotonic() - lag
            drive.check()
            times, places = np.transpose(told)
            z = float(np.interp(taken, times, places))
            done = z == stop
            yield replace(frame, z=z, last=done)
        with self._moving():
            drive.wait(duration)

    def _travel(self, z: float) -> None:
        """Go there, let it settle, and drop the frames that were taken on the way."""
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
        self.busy_until = float("inf")
        try:
            yield
        finally:
            self.busy_until = time.monotonic()
