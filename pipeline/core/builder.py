"""The last step of the stream: the stack being built, with its counts."""

from dataclasses import dataclass

from ...stages.buffers import Canvas, Slot
from ...stages.frames import FrameFormat
from ...stages.fuse.fuser import Fuser
from ...stages.stack import Record, Stack
from ..config import Config
from ..methods.table import require_feasible
from .report import Counts
from .stream import Ticket


@dataclass(frozen=True)
class Finished:
    """A stack that is ready for the final pass."""

    stack: Stack
    counts: Counts
    has_z: bool


class StackBuilder:
    """One stack. Make a new one at each boundary, except a false start."""

    def __init__(self, config: Config, form: FrameFormat, canvas: Canvas) -> None:
        require_feasible(config.method, form, 1)
        self.config = config
        self._fuser_arguments = config.fuse, form, canvas
        self.fuser = Fuser(*self._fuser_arguments)
        self.has_z = False
        self._origin: int | None = None
        self._captured = self._rejected = 0

    def add(self, ticket: Ticket, slot: Slot) -> None:
        if self._origin is None:
            self._origin = ticket.number
        number = ticket.number - self._origin
        self._captured = number + 1
        if ticket.pose is None:
            self._rejected += 1
        else:
            self.has_z = ticket.z is not None
            self.fuser.revise(ticket.focus.revised)
            self.fuser.add(
                slot, Record(number, ticket.focus.position, ticket.pose), ticket.estimate
            )

    def reject_all(self) -> int:
        """After a false start: count the frames so far as rejected, and say how many they were."""
        count = len(self.fuser)
        self._rejected += count
        self.fuser = Fuser(*self._fuser_arguments)
        return count

    @property
    def counts(self) -> Counts:
        return Counts.of(self._captured, len(self.fuser), self._rejected)

    def freeze(self) -> Finished:
        return Finished(self.fuser.freeze(), self.counts, self.has_z)
