"""Record: encode the newest preview, as often as there is time for."""

from typing import TYPE_CHECKING

from ....stages.errors import RunError
from ...outputs.atomic import write_failure
from ...outputs.display import visible
from ..memory import Memory
from ..messages import Attach, End, Letter
from ..node import IDLE, Node

if TYPE_CHECKING:
    from ...outputs.video import VideoWriter

_LOOK = 0.005
_MOST_FPS = 60


class RecordNode(Node):
    _writer: "VideoWriter | None" = None

    def attach(self, memory: Memory, letter: Attach) -> None:
        from ...outputs.video import VideoWriter  # FFmpeg takes a while to load

        assert self.post.config.output.record is not None
        self._preview, self._path = memory.canvas.preview, self.post.config.output.record
        self._writer = self._writer or VideoWriter(self._path, memory.form.size)
        self._start: float | None = None
        self._last = 0.0

    def receive(self, letter: Letter) -> None:
        if isinstance(letter, End):
            if self.post.board.shown_at:
                self._write(max(self.post.board.shown_at, self._last + 1 / 30))
            self.close()
            self.post.tell_supervisor(letter)

    def work(self) -> float:
        if self._writer is None:
            return IDLE
        if (shown_at := self.post.board.shown_at) > self._last + 0.8 / _MOST_FPS:
            self._write(shown_at)
        return _LOOK

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()

    def _write(self, at: float) -> None:
        assert self._writer is not None
        self._start, self._last = self._start or at, at
        try:
            self._writer.write(visible(self._preview), at - self._start)
        except OSError as error:
            raise RunError(write_failure(self._path, error)) from error
