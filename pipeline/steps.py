"""Register, measure and decide as steps of the stream. `Stacker` and the processes share them."""

from abc import ABC, abstractmethod

from ..stages.buffers import Slot
from ..stages.decide.decider import Decider
from ..stages.frames import FrameFormat
from ..stages.measure.measurer import Measurer
from ..stages.register.registrar import Registrar
from .config import Config
from .stream import Boundary, Item, Ticket


class Step(ABC):
    """Holds the stage's object for the present stack, and makes a new one at each boundary."""

    def __init__(self, config: Config, form: FrameFormat) -> None:
        self.config, self.form = config, form
        self._origin: int | None = None
        self._begin()

    def handle(self, item: Item, slots: list[Slot]) -> list[Item]:
        """What to pass on in place of `item`."""
        if isinstance(item, Boundary):
            if item.reason != "false start":
                self._origin = None
            self._begin()
            return [item]
        if self._origin is None:
            self._origin = item.number
        if item.pose is None:
            return [item]
        return self._process(item, slots[item.slot], item.number - self._origin)

    @abstractmethod
    def _begin(self) -> None: ...

    @abstractmethod
    def _process(self, ticket: Ticket, slot: Slot, number: int) -> list[Item]:
        """`number` counts from the stack's first frame."""


class Register(Step):
    def _begin(self) -> None:
        self._registrar = Registrar(self.config.registration)

    def _process(self, ticket: Ticket, slot: Slot, number: int) -> list[Item]:
        placement = self._registrar.place(slot.pixels)
        placed = ticket.model_copy(update={"pose": placement.pose, "estimate": placement.estimate})
        return [Boundary(reason="false start"), placed] if placement.false_start else [placed]


class Measure(Step):
    def _begin(self) -> None:
        self._measurer = Measurer(self.config.live_measure, self.form)

    def _process(self, ticket: Ticket, slot: Slot, number: int) -> list[Item]:
        self._measurer.measure(slot)
        return [ticket]


class Decide(Step):
    def _begin(self) -> None:
        self._decider = Decider(self.config.decide, self.form)

    def _process(self, ticket: Ticket, slot: Slot, number: int) -> list[Item]:
        assert ticket.pose is not None
        position, revised = self._decider.decide(slot, ticket.pose, number, ticket.z)
        return [ticket.model_copy(update={"position": position, "revised": revised})]


STEPS = (Register, Measure, Decide)
