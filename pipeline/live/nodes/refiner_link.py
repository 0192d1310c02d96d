"""Fuse's side of the exchange with the refiner. There is one snapshot, always the newest."""

import time
from collections.abc import Iterator

from ....stages.buffers import Snapshot
from ....stages.fuse.fuser import Fuser
from ..background import REFINEMENT, Throttle
from ..ipc.messages import Refinement
from .node import IDLE, NodeContext


class RefinerLink:
    def __init__(self, context: NodeContext) -> None:
        self._context = context
        self._throttle = Throttle(REFINEMENT, context.counters)
        self._fuser: Fuser | None = None
        self._repainting: Iterator[None] | None = None
        self._stack = 0
        """Rises with each stack, so that a late answer for the last one can be told."""
        self._frames = 0
        """How many frames the last snapshot had seen."""
        self._awaiting_answer = False
        self._asked_at = 0.0

    def follow(self, fuser: Fuser, snapshot: Snapshot) -> None:
        """Turn to a new stack. An answer that is still to come for the last will be dropped."""
        self.stop()
        self._fuser, self._snapshot = fuser, snapshot

    def stop(self) -> None:
        self._fuser = self._repainting = None
        self._stack, self._frames = self._stack + 1, 1  # one frame leaves nothing to refine

    def answered(self, answer: Refinement) -> None:
        self._awaiting_answer = False
        if self._fuser is not None and answer.stack == self._stack:
            self._repainting = self._fuser.apply(self._snapshot, answer.newest)

    def work(self) -> float:
        """Repaint one band, or hand out a snapshot if one is due. Returns how long to wait."""
        settings, counters, now = (
            self._context.config.refine,
            self._context.counters,
            time.monotonic(),
        )
        if self._repainting is not None:
            done = next(self._repainting, True)
            self._throttle.charge(self._asked_at, time.monotonic() - now)
            if done:
                self._repainting = None
                counters.refinements += 1
                counters.revision += 1
            return 0.0
        fuser = self._fuser
        if not settings.live or self._awaiting_answer or not fuser or fuser.frames <= self._frames:
            return IDLE
        if (early := max(self._asked_at + 1 / settings.rate - now, self._throttle.wait())) > 0:
            return min(early + 0.001, IDLE)  # a socket's timeout is in whole milliseconds
        self._awaiting_answer, self._frames, self._asked_at = True, fuser.frames, now
        request = Refinement(
            stack=self._stack, newest=fuser.newest, step=fuser.snapshot(self._snapshot)
        )
        self._context.sockets.send("refine", request)
        return IDLE
