"""Fuse's side of the exchange with the refiner. There is one snapshot, always the newest."""

import time
from collections.abc import Iterator

from ....stages.buffers import Snapshot
from ....stages.fuse.fuser import Fuser
from ..ipc.messages import Refinement
from .node import IDLE, NodeContext

_SHARE, _BUSY_SHARE = 0.4, 0.1
"""The most of its time that fuse spends on repainting, and that while frames are queueing."""


class RefinerLink:
    def __init__(self, context: NodeContext) -> None:
        self._context = context
        self._fuser: Fuser | None = None
        self._repainting: Iterator[None] | None = None
        self._stack = self._frames = 0
        self._asked = False
        self._asked_at = self._rest = 0.0

    def follow(self, fuser: Fuser, snapshot: Snapshot) -> None:
        """Turn to a new stack. An answer that is still to come for the last will be dropped."""
        self.stop()
        self._fuser, self._snapshot = fuser, snapshot

    def stop(self) -> None:
        self._fuser = self._repainting = None
        self._stack, self._frames = self._stack + 1, 1

    def answered(self, answer: Refinement) -> None:
        self._asked = False
        if self._fuser is not None and answer.stack == self._stack:
            self._repainting = self._fuser.apply(self._snapshot, answer.frames)

    def work(self) -> float:
        """Repaint one band, or hand out a snapshot if one is due. Returns how long to wait."""
        settings, counters = self._context.config.refine, self._context.counters
        if self._repainting is not None:
            began = time.monotonic()
            done = next(self._repainting, True)
            self._rest += (time.monotonic() - began) / (
                _BUSY_SHARE if counters.queueing_until > began else _SHARE
            )
            if done:
                self._repainting = None
                counters.refinements += 1
                counters.revision += 1
            return 0.0
        fuser = self._fuser
        if not settings.live or self._asked or fuser is None or len(fuser) <= self._frames:
            return IDLE
        if (early := self._asked_at + max(1 / settings.rate, self._rest) - time.monotonic()) > 0:
            return min(early + 0.001, IDLE)
        self._asked, self._frames = True, len(fuser)
        self._asked_at, self._rest = time.monotonic(), 0.0
        step = fuser.snapshot(self._snapshot)
        self._context.sockets.send(
            "refine", Refinement(stack=self._stack, frames=len(fuser), step=step)
        )
        return IDLE
