"""Fuse's side of the exchange with the refiner. There is one snapshot, always the newest."""

import time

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
        self._fuser = None
        self._stack, self._frames = self._stack + 1, 1  # one frame leaves nothing to refine

    def refine_again(self) -> None:
        """The settings have changed, so even the same frames have another answer."""
        self._frames = 1

    def answered(self, answer: Refinement) -> None:
        self._awaiting_answer = False
        self._throttle.charge(self._asked_at, answer.seconds)
        if self._fuser is not None and answer.stack == self._stack:
            self._fuser.apply(self._snapshot)
            self._context.counters.refinements += 1
            self._context.counters.revision += 1

    def work(self) -> float:
        """Hand out a snapshot if one is due. Returns how long to wait."""
        settings, fuser, now = self._context.config.refine, self._fuser, time.monotonic()
        if not settings.live or self._awaiting_answer or not fuser or fuser.frames <= self._frames:
            return IDLE
        if (early := max(self._asked_at + 1 / settings.rate - now, self._throttle.wait())) > 0:
            return early
        self._awaiting_answer, self._frames, self._asked_at = True, fuser.frames, now
        request = Refinement(stack=self._stack, step=fuser.snapshot(self._snapshot))
        self._context.sockets.send("refine", request)
        return IDLE
