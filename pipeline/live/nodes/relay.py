"""The node of register, measure and decide: it runs a step on each message, and passes it on."""

from ...core.steps import Step
from ...core.stream import Boundary, Ticket
from ..ipc.messages import Attach, Configure, End, Message
from ..ipc.shared_arrays import SharedArrays
from .node import Node, NodeContext
from .warm_up import rehearsal


class Relay(Node):
    def __init__(self, step: type[Step], context: NodeContext) -> None:
        super().__init__(context)
        self._new_step = step
        self._step: Step | None = None

    def attach(self, memory: SharedArrays, message: Attach) -> None:
        config = self.context.config
        # Run a throwaway step on small frames, so that no real frame waits for a kernel to compile.
        small, geometry, slot, tickets = rehearsal(memory.form)
        step = self._new_step(config, small, geometry, [slot], splits=False)
        for ticket in tickets:
            step.handle(ticket)
        self._step = self._new_step(config, memory.form, memory.geometry, memory.slots, splits=True)

    def receive(self, message: Message) -> None:
        passed: list[Message] = [message]
        if self._step and isinstance(message, Ticket | Boundary):
            passed = [*self._step.handle(message)]
        elif self._step and isinstance(message, End):
            passed = [*self._step.flush(), message]
        elif self._step and isinstance(message, Configure):
            self._step.configure(message.config)
        for item in passed:
            self.context.pass_on(item)
