"""Refine: answer each snapshot, with whatever processor time the chain leaves over."""

from dataclasses import replace

from ....stages.buffers import Snapshot
from ....stages.refine.refiner import Refiner
from ..memory import Memory
from ..messages import Attach, Configure, Letter, Refinement
from ..node import Node
from ..priority import give_way


class RefineNode(Node):
    def attach(self, memory: Memory, letter: Attach) -> None:
        small = Snapshot.create(replace(memory.form, height=32, width=32))
        Refiner(self.post.config.refine).refine(small, 1.0)
        give_way(whole_process=True)
        self._snapshot, self._stack = memory.snapshot, -1

    def receive(self, letter: Letter) -> None:
        if isinstance(letter, Configure):
            self._stack = -1
        elif isinstance(letter, Refinement):
            if letter.stack != self._stack:
                self._stack, self._refiner = letter.stack, Refiner(self.post.config.refine)
            self._refiner.refine(self._snapshot, letter.step)
            self.post.pass_on(letter)
