"""The camera's next frames in; their mean, saved as a flat or a dark, and the answer out."""

import threading
import time
from itertools import count
from pathlib import Path

from ....stages.capture.source import Optical
from ....stages.errors import InputError, RunError
from ....stages.frames import Frame, FrameFormat
from ....stages.sensor.references import Average, Kind, fault_of
from ...core.result import Calibration
from ...outputs.pictures import write_picture
from ..ipc.messages import Save, Saved
from .node import NodeContext

_FRAMES = 16
"""Frames to average. More leave less noise, which would be printed on every later frame."""
_LONGEST = 5.0
"""Seconds after which a slow camera's frames so far must do."""
_PATIENCE = 30.0
"""Seconds to wait for a first frame."""


class ReferenceTaker:
    """Part of the capture process, whose two threads both call it."""

    def __init__(self, context: NodeContext) -> None:
        self._context, self._lock = context, threading.RLock()
        self._request: Save | None = None
        self._average: Average | None = None
        self._asked_at = 0.0

    def begin(self, request: Save) -> None:
        with self._lock:
            self.refuse("A newer request has taken its place.")
            self._request, self._asked_at = request, time.monotonic()

    def add(self, frame: Frame, optical: Optical) -> None:
        """Offer a frame as the camera gave it."""
        with self._lock:
            if not (self._request and self._request.reference and frame.usable):
                return
            try:
                form = FrameFormat.of(frame.pixels, alpha=optical.alpha)
                self._average = self._average or Average(form)
                self._average.add(frame)
                if self._average.count == _FRAMES or time.monotonic() > self._asked_at + _LONGEST:
                    kind, folder = self._request.reference, self._request.folder
                    self._answer(_save(kind, self._average, optical, folder), "")
            except (InputError, RunError) as error:
                self.refuse(str(error))

    def check(self) -> None:
        """Give up on a camera that has fallen silent."""
        with self._lock:
            if time.monotonic() > self._asked_at + _PATIENCE:
                self.refuse("The camera is sending no frames.")

    def refuse(self, problem: str) -> None:
        """End the request that is under way, if there is one."""
        self._answer(None, problem)

    def _answer(self, path: Path | None, problem: str) -> None:
        with self._lock:
            if self._request:
                answer = Saved(request=self._request.request, path=path, problem=problem)
                self._context.tell_supervisor(answer)
            self._request = self._average = None


def _save(kind: Kind, average: Average, optical: Optical, folder: Path) -> Path:
    """Named by the time, so that the one that earlier stacks were corrected with stays."""
    picture = average.mean
    if fault := fault_of(kind, picture, average.form):
        raise RunError(f"The {kind} {fault}")
    stem = time.strftime(f"{kind}-%Y%m%d-%H%M%S")
    paths = (folder / (f"{stem}-{n}.tif" if n > 1 else f"{stem}.tif") for n in count(1))
    path = next(path for path in paths if not path.exists())
    write_picture(path, average.form.restore(picture), Calibration(), Optical(rgb=optical.rgb))
    return path
