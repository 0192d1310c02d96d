"""Capture: take frames from the source, put each into a free slot, and send its ticket off."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import islice

from ....stages.capture.source import Source
from ....stages.capture.sources import open_source
from ....stages.frames import Frame, FrameFormat, require_format
from ...stream import Boundary, Ticket
from ..memory import Memory
from ..messages import Announce, Attach, End, Failed, Letter, Order, Release
from ..node import Node, Post
from ..pool import Pool


class CaptureNode(Node):
    """The source is read in a thread, so that orders are heard while a camera blocks."""

    def __init__(self, post: Post) -> None:
        super().__init__(post)
        self._pool = Pool(0)
        self._go, self._stopped = threading.Event(), threading.Event()
        self._stream = threading.Lock()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def attach(self, memory: Memory, letter: Attach) -> None:
        self._memory, self._pool = memory, Pool(len(memory.slots))

    def receive(self, letter: Letter) -> None:
        match letter:
            case Release(slot=slot):
                self._pool.release(slot)
            case Order(action="go"):
                self._go.set()
            case Order(action="reset") if self._go.is_set():
                with self._stream:
                    self.post.pass_on(Boundary(reason="reset"))
            case Order(action="stop"):
                self._end(exhausted=False)

    def close(self) -> None:
        self._end(exhausted=False)
        self._reader.join(2)

    def _read(self) -> None:
        config = self.post.config
        try:
            with closing(open_source(self.post.source, config.capture, config.sim)) as source:
                self._play(source)
        except Exception as error:
            self.post.tell_supervisor(Failed.of(self.post.name, error, alive=True))
            self._end(exhausted=False)
        self._end(exhausted=True)

    def _play(self, source: Source) -> None:
        settings = self.post.config.capture
        fps = settings.fps or source.fps
        form, series, due = None, 0, 0.0
        for number, frame in enumerate(
            islice(_frames(source, loop=settings.loop), settings.frames)
        ):
            if form is None:
                form = FrameFormat.of(frame.pixels)
                self.post.tell_supervisor(Announce(form=form, optical=source.optical))
                self._go.wait()
            require_format(frame, form, number)
            if fps:
                # A source that has fallen behind goes on from there, without a burst to catch up.
                due = max(due + 1 / fps, time.monotonic() - (1 / fps if number else 0))
                self._stopped.wait(due - time.monotonic())
            if frame.series != series:
                series = frame.series
                self._send(Boundary(reason="sweep"))
            self._deliver(frame, wait=not (source.live or fps))
            if self._stopped.is_set():
                return

    def _deliver(self, frame: Frame, *, wait: bool) -> None:
        board, arrived = self.post.board, time.monotonic()
        slot = self._pool.take(wait=wait)
        captured_at = time.monotonic() if wait else arrived
        with self._stream:
            if self._stopped.is_set():
                return
            number = board.captured
            board.first_captured_at = board.first_captured_at or captured_at
            board.captured += 1
            if slot is None:
                board.dropped += 1
                return
            self._memory.form.load(frame.pixels, self._memory.slots[slot].pixels)
            self.post.pass_on(Ticket.of(frame, slot=slot, number=number, captured_at=captured_at))

    def _send(self, letter: Letter) -> None:
        with self._stream:
            if not self._stopped.is_set():
                self.post.pass_on(letter)

    def _end(self, *, exhausted: bool) -> None:
        with self._stream:
            if not self._stopped.is_set():
                self._stopped.set()
                self.post.pass_on(End(exhausted=exhausted))
        self._pool.close()
        self._go.set()


def _frames(source: Source, *, loop: bool) -> Iterator[Frame]:
    yield from source.frames()
    while loop and not source.live:
        yield from source.frames()
