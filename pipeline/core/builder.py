"""The last step of the stream: it fuses each ticket's frame into the stack, and counts them."""

from dataclasses import dataclass, replace

from ...stages.buffers import Canvas, Slot
from ...stages.frames import FrameFormat
from ...stages.fuse.fuser import Fuser
from ...stages.fuse.history import RECENT_FRAMES
from ...stages.stack import Record, Stack
from ..config import Config
from ..methods.running import require_feasible
from .report import Counts
from .stream import Ticket


@dataclass(frozen=True)
class Finished:
    """A stack that is ready for the final pass."""

    stack: Stack
    counts: Counts
    has_z: bool

    def without_slices(self) -> "Finished":
        """The same with no past frames, which are most of its memory."""
        return replace(self, stack=replace(self.stack, slices=[]))


class StackBuilder:
    """Builds one stack. Make a new one at each boundary, except a false start."""

    def __init__(
        self, config: Config, form: FrameFormat, canvas: Canvas, recent: int = RECENT_FRAMES
    ) -> None:
        """It remembers the `recent` frames, and of older ones only those that still matter."""
        require_feasible(config.method, form, 1)
        self.config = config
        self._fuser_arguments = config.fuse, form, canvas, recent
        self.fuser = Fuser(*self._fuser_arguments)
        self.has_z = False
        self._first_number: int | None = None
        self._captured = self._rejected = 0

    def add(self, ticket: Ticket, slot: Slot) -> None:
        if self._first_number is None:
            self._first_number = ticket.number
        number = ticket.number - self._first_number
        self._captured = number + 1
        if ticket.pose is None:
            self._rejected += 1
        else:
            self.has_z = ticket.z is not None
            self.fuser.revise(ticket.focus.revised)
            record = Record(number, ticket.focus.position, ticket.pose)
            self.fuser.add(slot, record, ticket.estimate)

    def reject_all(self) -> int:
        """After a false start: count the frames so far as rejected, and say how many they were."""
        count = self.fuser.frames
        self._rejected += count
        self.fuser = Fuser(*self._fuser_arguments)
        return count

    @property
    def counts(self) -> Counts:
        return Counts.of(self._captured, self.fuser.frames, self._rejected)

    def freeze(self) -> Finished:
        return Finished(self.fuser.freeze(), self.counts, self.has_z)
