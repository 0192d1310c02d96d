"""Register, measure and decide as steps of the stream. `Stacker` and the processes share them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ...stages.buffers import Slot
from ...stages.decide.decider import Decider
from ...stages.frames import FrameFormat
from ...stages.measure.measurer import Measurer
from ...stages.register.registrar import Registrar
from ...stages.track.reversals import Reversals
from ..config import Config
from .stream import Boundary, Item, Ticket

_MOVED = 0.12
"""A shift by this share of the field starts a new stack."""
_CONFIRM = 3
"""This many frames that fit one another, but not the stack, are a new specimen."""
_LARGE = 600_000


class Step(ABC):
    """Holds the stage's object for the present stack, and makes a new one at each boundary."""

    def __init__(
        self, config: Config, form: FrameFormat, slots: Sequence[Slot], *, splits: bool
    ) -> None:
        """Only a step that `splits` ends stacks of its own accord, as the mode asks."""
        self.config, self.form, self.slots, self.splits = config, form, slots, splits
        self._origin: int | None = None
        self._begin()

    def handle(self, item: Item) -> list[Item]:
        """What to pass on in place of `item`."""
        if isinstance(item, Boundary):
            held = self.flush()
            if item.reason != "false start":
                self._origin = None
            self._begin()
            return [*held, item]
        if self._origin is None:
            self._origin = item.number
        return self._process(item)

    def flush(self) -> list[Item]:
        """Whatever is being held back."""
        return []

    def _number(self, ticket: Ticket) -> int:
        return ticket.number - (self._origin or 0)

    @property
    def _in_sweeps(self) -> bool:
        return self.splits and self.config.mode != "accumulate"

    @abstractmethod
    def _begin(self) -> None: ...

    @abstractmethod
    def _process(self, ticket: Ticket) -> list[Item]: ...


class RegisterStep(Step):
    """Also ends a stack where the count or z says so, and where the specimen moves or changes."""

    def _begin(self) -> None:
        self._registrar = Registrar(self.config.registration)
        self._reversals = Reversals(exact=True)
        self._held: list[Ticket] = []
        self._rival = Registrar(self.config.registration)

    def flush(self) -> list[Item]:
        held, self._held = self._held, []
        return [ticket.rejected() for ticket in held]

    def _process(self, ticket: Ticket) -> list[Item]:
        ends_sweep = not ticket.idle and self._ends_sweep(ticket)
        if ticket.pose is None and ends_sweep:
            return [*self.handle(Boundary(reason="sweep")), *self.handle(ticket)]
        if ticket.pose is None:
            return [*self.flush(), ticket]
        pixels = self.slots[ticket.slot].pixels
        placement = self._registrar.place(pixels)
        pose = placement.pose
        if ends_sweep or (self.splits and pose and pose.shift(self.form.size) > _MOVED):
            boundary = Boundary(reason="sweep" if ends_sweep else "moved", carry=pose)
            return [*self.handle(boundary), *self.handle(ticket)]
        if pose is None and self.splits:
            return self._suspect_new_specimen(ticket)
        placed = ticket.model_copy(update={"pose": pose, "estimate": placement.estimate})
        return [*self.flush(), *[Boundary(reason="false start")] * placement.false_start, placed]

    def _ends_sweep(self, ticket: Ticket) -> bool:
        if not self._in_sweeps:
            return False
        if self.config.sweep_frames:
            return self._number(ticket) >= self.config.sweep_frames
        return ticket.z is not None and self._reversals.turns_at(ticket.z)

    def _suspect_new_specimen(self, ticket: Ticket) -> list[Item]:
        """Frames are held back meanwhile, so that the new stack loses none of its first."""
        pixels, passed = self.slots[ticket.slot].pixels, []
        if not (self._held and self._rival.place(pixels).pose):
            passed, self._rival = self.flush(), Registrar(self.config.registration)
            if not self._rival.place(pixels).pose or self._rival.sees_nothing:
                return [*passed, ticket.rejected()]
        self._held.append(ticket)
        if len(self._held) < min(_CONFIRM, len(self.slots)):
            return passed
        held, self._held = self._held, []
        items: list[Item] = [Boundary(reason="specimen"), *held]
        return [*passed, *(out for item in items for out in self.handle(item))]


def block_side_for(config: Config, form: FrameFormat) -> int:
    """Large frames are decided for 2×2 pixels at once, unless that is to be the result."""
    large = form.height * form.width > _LARGE
    return 2 if large and config.method != "cli-s" and config.decide.window >= 7 else 1


class MeasureStep(Step):
    def _begin(self) -> None:
        config, form = self.config, self.form
        self._measurer = Measurer(config.live_measure, form, block_side_for(config, form))

    def _process(self, ticket: Ticket) -> list[Item]:
        if ticket.pose:
            self._measurer.measure(self.slots[ticket.slot])
        return [ticket]


class DecideStep(Step):
    """Also ends a sweep where the pictures turn back.

    Register is some frames ahead by then and goes on as it was, so the new stack's poses are taken
    relative to that of its first frame.
    """

    def _begin(self) -> None:
        self._decider = Decider(self.config.decide, self.form)
        self._reversals = Reversals(exact=False)
        self._base: Ticket | None = None

    def handle(self, item: Item) -> list[Item]:
        if isinstance(item, Boundary) and item.carry and self._base and self._base.pose:
            item = item.model_copy(update={"carry": item.carry.relative_to(self._base.pose)})
        return super().handle(item)

    def _process(self, ticket: Ticket) -> list[Item]:
        if ticket.pose is None:
            return [ticket]
        pose, estimate = ticket.pose, ticket.estimate
        if self._base and self._base.pose:
            pose = pose.relative_to(self._base.pose)
            estimate = estimate.relative_to(self._base.estimate)
        slot = self.slots[ticket.slot]
        focus = self._decider.locate(slot, pose, self._number(ticket), ticket.z)
        watching = self._in_sweeps and ticket.z is None and not self.config.sweep_frames
        if watching and self._reversals.turns_at(focus.position):
            boundary = self.handle(Boundary(reason="sweep", carry=ticket.pose))
            self._base = ticket
            return [*boundary, *self.handle(ticket)]
        self._decider.decide(slot, pose, focus.position)
        return [ticket.model_copy(update={"pose": pose, "estimate": estimate, "focus": focus})]


STEPS = (RegisterStep, MeasureStep, DecideStep)
