"""Record: encode the newest picture, as often as there is time for."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import cv2
import numpy as np

from ....stages.errors import RunError
from ....stages.frames import Array
from ....stages.imaging.display import coloured_depth
from ...outputs.atomic import write_failure
from ..ipc.messages import Attach, Configure, End, Message, Still
from ..ipc.shared_arrays import SharedArrays
from .node import IDLE, Node

if TYPE_CHECKING:
    from ...outputs.video import VideoWriter

_LOOK = 0.005
_MOST_FPS = 60
_SHARE = 0.25
"""The most of its time that it spends encoding while frames are queueing."""


class RecordNode(Node):
    _memory: SharedArrays | None = None
    _writer: "VideoWriter | None" = None
    _path: Path | None = None
    _last = _due = 0.0

    def attach(self, memory: SharedArrays, message: Attach) -> None:
        self._memory = memory
        self._follow_config()

    def receive(self, message: Message) -> None:
        match message:
            case Configure() if self._memory:
                self._follow_config()
            case Still(captured_at=at) if self._writer and self._memory:
                self._write(self._memory.still, at)
            case End():
                self._finish()
                self.context.tell_supervisor(message)

    def work(self) -> float:
        counters, now = self.context.counters, time.monotonic()
        if (
            not (self._writer and self._memory)
            or self.context.config.output.record_every != "frame"
        ):
            return IDLE
        if self.context.config.output.record_view == "side-by-side":
            counters.watched_until = now + 1
        if now >= self._due and counters.shown_at > self._last + 0.8 / _MOST_FPS:
            self._write(self._memory.canvas.preview, counters.shown_at)
            if counters.queueing_until > now:
                self._due = now + (time.monotonic() - now) / _SHARE
        return _LOOK

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()

    def _follow_config(self) -> None:
        path = self.context.config.output.record
        if path != self._path:
            self._finish()
            self._path, self._last = path, self.context.counters.shown_at
            if path:
                from ...outputs.video import VideoWriter  # FFmpeg takes a while to load

                self._writer = VideoWriter(path)

    def _finish(self) -> None:
        """End on the final picture."""
        counters, output = self.context.counters, self.context.config.output
        if self._writer and self._memory and counters.fused and output.record_every == "frame":
            self._write(self._memory.canvas.preview, max(counters.shown_at, self._last + 1 / 30))
        self.close()

    def _write(self, fused: Array, at: float) -> None:
        assert self._writer is not None
        assert self._memory is not None
        picture, self._last = fused, at
        if self.context.config.output.record_view == "side-by-side":
            picture = np.hstack([self._memory.camera, fused])
        elif self.context.config.output.record_view == "depth":
            picture = cv2.resize(coloured_depth(self._memory.canvas.depth), fused.shape[1::-1])
        try:
            self._writer.write(picture, at)
        except OSError as error:
            raise RunError(write_failure(self._path, error)) from error
