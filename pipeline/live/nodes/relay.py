"""Register, measure and decide: run a step on each item of the stream, and pass it on."""

from ...steps import Step
from ...stream import Boundary, Ticket
from ..memory import Memory
from ..messages import Attach, Configure, End, Letter
from ..node import Node, Post
from ..warm_up import rehearsal


class Relay(Node):
    def __init__(self, step: type[Step], post: Post) -> None:
        super().__init__(post)
        self._new_step = step
        self._step: Step | None = None

    def attach(self, memory: Memory, letter: Attach) -> None:
        small, slot, tickets = rehearsal(memory.form)
        step = self._new_step(self.post.config, small, [slot], splits=False)
        for ticket in tickets:
            step.handle(ticket)
        self._step = self._new_step(self.post.config, memory.form, memory.slots, splits=True)

    def receive(self, letter: Letter) -> None:
        passed: list[Letter] = [letter]
        if self._step and isinstance(letter, Ticket | Boundary):
            passed = [*self._step.handle(letter)]
        elif self._step and isinstance(letter, End):
            passed = [*self._step.flush(), letter]
        elif self._step and isinstance(letter, Configure):
            self._step.config = letter.config
        for item in passed:
            self.post.pass_on(item)
