"""Refine: answer each snapshot, with whatever processor time the chain leaves over."""

import time

from ....stages.buffers import Snapshot
from ....stages.geometry.canvas import CanvasGeometry
from ....stages.refine.refiner import Refiner
from ..background import lower_priority
from ..ipc.messages import Attach, Configure, Message, Refinement
from ..ipc.shared_arrays import SharedArrays
from .node import Node


class RefineNode(Node):
    def attach(self, memory: SharedArrays, message: Attach) -> None:
        # Compile on a small stand-in, before the priority is lowered.
        small = Snapshot.create(memory.form, CanvasGeometry((32, 32)))
        Refiner(self.context.config.refine).refine(small, 1.0)
        lower_priority(whole_process=True)
        self._snapshot, self._stack = memory.snapshot, -1

    def receive(self, message: Message) -> None:
        if isinstance(message, Configure):
            self._stack = -1
        elif isinstance(message, Refinement):
            if message.stack != self._stack:
                self._stack, self._refiner = message.stack, Refiner(self.context.config.refine)
            began = time.process_time()
            self._refiner.refine(self._snapshot, message.step)
            self.context.pass_on(
                message.model_copy(update={"seconds": time.process_time() - began})
            )
