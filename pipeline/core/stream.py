"""What travels down the chain, in order, whether that is one process or five."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from ...stages.frames import Frame
from ...stages.geometry.pose import IDENTITY, Pose
from ...stages.stack import Focus


class BaseMessage(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", ser_json_bytes="base64", val_json_bytes="base64"
    )


class Ticket(BaseMessage):
    """Stands for the frame in a slot. Each stage adds what it has found."""

    kind: Literal["ticket"] = "ticket"
    slot: int
    number: int
    """Counts the run's frames from 0, dropped ones included."""
    captured_at: float
    """By `time.monotonic`."""
    z: float | None = None
    pose: Pose | None = IDENTITY
    """None once the frame is rejected."""
    estimate: Pose = IDENTITY
    focus: Focus = Field(default_factory=Focus)
    idle: bool = False
    """Only to be shown. It has no pose, and the next frame will have the same number."""

    @classmethod
    def of(cls, frame: Frame, *, slot: int, number: int, captured_at: float) -> Self:
        pose = IDENTITY if frame.usable and not frame.idle else None
        return cls(
            slot=slot, number=number, captured_at=captured_at, z=frame.z, pose=pose, idle=frame.idle
        )

    def rejected(self) -> Self:
        return self.model_copy(update={"pose": None})


class Boundary(BaseMessage):
    """The stack ends here, and the next frame starts another."""

    kind: Literal["boundary"] = "boundary"
    reason: Literal["reset", "stop", "sweep", "moved", "specimen", "false start"]
    carry: Pose | None = None
    """Where the next stack's first frame lies in this one, if that is known."""


Item = Ticket | Boundary
