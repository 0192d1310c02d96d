"""Register, measure and decide: run a step on each item of the stream, and pass it on."""

from ...steps import Step
from ...stream import Boundary, Ticket
from ..memory import Memory
from ..messages import Attach, End, Letter
from ..node import Node, Post
from ..warm_up import rehearsal


class Relay(Node):
    def __init__(self, step: type[Step], post: Post) -> None:
        super().__init__(post)
        self._new_step = step

    def attach(self, memory: Memory, letter: Attach) -> None:
        small, slot, tickets = rehearsal(memory.form)
        step = self._new_step(self.post.config, small)
        for ticket in tickets:
            step.handle(ticket, [slot])
        self._step, self._slots = self._new_step(self.post.config, memory.form), memory.slots

    def receive(self, letter: Letter) -> None:
        if isinstance(letter, Ticket | Boundary):
            for item in self._step.handle(letter, self._slots):
                self.post.pass_on(item)
        elif isinstance(letter, End):
            self.post.pass_on(letter)
