"""Decides where a stack ends. Every rule for that is here.

The evidence turns up at different places in the chain, so each of them has its own splitter, tells
it what it has found, and puts the `Boundary` that it may get back into the stream.
"""

from operator import attrgetter
from typing import Literal

from ...stages.frames import Frame, FrameFormat
from ...stages.geometry.pose import Pose
from ...stages.track.reversals import Reversals
from ..config import Config
from .stream import Boundary

_MOVED = 0.12
"""A shift by this share of the field starts a new stack. More lets a stack lose more of its field
before it ends; less lets a shaky hand end it."""
_NEW_SPECIMEN = 3
"""This many frames that match one another, but not the stack, are a new specimen. More ride out
longer disturbances, but each holds a slot of the pool meanwhile."""
_STACK_SETTINGS = attrgetter(
    "mode", "sweep_frames", "registration", "measure", "decide", "capture.flat", "capture.dark"
)
"""The settings that must be the same for all frames of a stack."""


class StackSplitter:
    def __init__(self, config: Config, *, enabled: bool = True) -> None:
        """One that is not `enabled` ends no stack, as `Stacker` needs: its caller decides."""
        self.config, self.enabled = config, enabled
        self._form: FrameFormat | None = None
        self._series = 0
        self.begin_stack()

    def begin_stack(self) -> None:
        self._z_turns, self._focus_turns = Reversals(exact=True), Reversals(exact=False)

    def before_capture(self, frame: Frame) -> Boundary | None:
        """A frame of another format starts a stack, as does a file's next time point."""
        form = FrameFormat.of(frame.pixels) if frame.usable else self._form
        new_format, new_series = self._form not in (None, form), frame.series != self._series
        self._form, self._series = form, frame.series
        if new_format:
            return self._ending("specimen")
        return self._ending("sweep") if new_series else None

    def after_capture(self, frame: Frame) -> Boundary | None:
        """A drive says which frame is its sweep's last, so that the sweep is saved at once."""
        return self._ending("sweep") if frame.last and self.config.mode == "sweeps" else None

    def after_registration(
        self, number: int, z: float | None, pose: Pose | None, displacement: float
    ) -> Boundary | None:
        """The sweep's frames are counted out, z turns back, or the specimen has been moved.

        `number` counts from the stack's first frame, and `displacement` is a share of the field.
        """
        if self._sweep_is_over(number, z):
            return self._ending("sweep", pose)
        return self._ending("moved", pose) if displacement > _MOVED else None

    def after_mismatch(self, frames: int, slots: int) -> Boundary | None:
        """So many `frames` in a row match one another, but not the stack."""
        return self._ending("specimen") if frames >= min(_NEW_SPECIMEN, slots) else None

    def after_tracking(self, z: float | None, position: float, pose: Pose) -> Boundary | None:
        """With neither z nor a count, a sweep ends where the pictures turn back."""
        watching = self._in_sweeps and z is None and not self.config.sweep_frames
        turns = watching and self._focus_turns.turns_at(position)
        return self._ending("sweep", pose) if turns else None

    def after_halt(self, position: float) -> None:
        """The pictures show that the focus rests here. That is no turn."""
        self._focus_turns.halt_at(position)

    def on_settings(self, config: Config) -> Boundary | None:
        """Take up new settings. Those that shape the stack apply to a new one only."""
        before, self.config = self.config, config
        return self._ending("reset") if _STACK_SETTINGS(before) != _STACK_SETTINGS(config) else None

    def on_request(self, reason: Literal["reset", "stop", "sweep"]) -> Boundary:
        """A user's wish ends the stack in every mode."""
        return Boundary(reason=reason)

    @property
    def _in_sweeps(self) -> bool:
        return self.config.mode != "accumulate"

    def _sweep_is_over(self, number: int, z: float | None) -> bool:
        if not self._in_sweeps:
            return False
        if self.config.sweep_frames:
            return number >= self.config.sweep_frames
        return z is not None and self._z_turns.turns_at(z)

    def _ending(
        self, reason: Literal["reset", "sweep", "moved", "specimen"], carry: Pose | None = None
    ) -> Boundary | None:
        return Boundary(reason=reason, carry=carry) if self.enabled else None
