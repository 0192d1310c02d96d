"""Record: encode the newest picture, as often as there is time for."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import cv2
import numpy as np

from ....stages.errors import RunError
from ....stages.frames import Array, FrameFormat
from ....stages.imaging.display import coloured_depth, over_white
from ...core.result import Result, region_of
from ...outputs.atomic import write_failure
from ..background import RECORDING, Throttle
from ..ipc.handover import take_over
from ..ipc.messages import Attach, Configure, End, Message, Still
from ..ipc.shared_arrays import SharedArrays
from .node import IDLE, Node, NodeContext

if TYPE_CHECKING:
    from ...outputs.video import VideoWriter

_POLL_PERIOD = 0.005
"""Seconds between looks for a new preview. Longer makes the video's timing coarser."""
_SHORTEST_FRAME = 0.8 / 60
"""Seconds. It holds the video to about 60 frames a second, with room for a camera's jitter."""


class RecordNode(Node):
    def __init__(self, context: NodeContext) -> None:
        super().__init__(context)
        self._throttle = Throttle(RECORDING, context.counters)
        self._memory: SharedArrays | None = None
        self._writer: VideoWriter | None = None
        self._path: Path | None = None
        self._last = 0.0
        """When the frame was captured that the video shows last."""

    def attach(self, memory: SharedArrays, message: Attach) -> None:
        self._memory = memory
        self._follow_config()

    def receive(self, message: Message) -> None:
        match message:
            case Configure() if self._memory:
                self._follow_config()
            case Still(path=path, captured_at=at):
                self._write_result(take_over(path), at)
            case End():
                self._finish()
                self.context.tell_supervisor(message)

    def work(self) -> float:
        counters, output, now = self.context.counters, self.context.config.output, time.monotonic()
        if not (self._writer and self._memory):
            return IDLE
        if output.record_view == "side-by-side":
            counters.watched_until = now + 1
        if output.record_every != "frame":
            return IDLE
        if not self._throttle.wait() and counters.shown_at > self._last + _SHORTEST_FRAME:
            self._write_preview(counters.shown_at)
            self._throttle.charge(now, time.monotonic() - now)
        return _POLL_PERIOD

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
        counters = self.context.counters
        if counters.fused and self.context.config.output.record_every == "frame":
            self._write_preview(max(counters.shown_at, self._last + 1 / 30))
        self.close()

    def _write_preview(self, at: float) -> None:
        if self._memory:
            canvas = self._memory.canvas
            self._write(over_white(canvas.preview, canvas.opacity), canvas.depth, at)

    def _write_result(self, result: Result, at: float) -> None:
        """A cropped result is shown where it lies on the canvas, with black round it."""
        assert self._memory is not None
        picture = np.atleast_3d(result.image)
        form = FrameFormat.of(picture, alpha=self._memory.form.alpha)
        picture = over_white(form.working(picture), form.opacity(picture) if form.alpha else None)
        depth = np.atleast_3d(result.depth).mean(axis=2)
        if result.description.settings["output"]["crop"]:
            geometry = self._memory.geometry
            margins = [
                (part.start, max(0, length - part.stop))
                for part, length in zip(region_of(result, geometry), geometry.size, strict=True)
            ]
            picture, depth = np.pad(picture, [*margins, (0, 0)]), np.pad(depth, margins, "edge")
        self._write(picture, depth, at)

    def _write(self, fused: Array, depth: Array, at: float) -> None:
        if not (self._writer and self._memory):
            return
        picture, camera, self._last = fused, self._memory.camera, at
        view = self.context.config.output.record_view
        if view == "side-by-side":
            # The last sweep of a camera that has changed its format has no frame to go with it.
            alike = (camera.shape, camera.dtype) == (fused.shape, fused.dtype)
            picture = np.hstack([camera if alike else np.zeros_like(fused), fused])
        elif view == "depth":
            picture = cv2.resize(coloured_depth(depth), fused.shape[1::-1])
        try:
            self._writer.write(picture, at)
        except OSError as error:
            raise RunError(write_failure(self._path, error)) from error
