"""The chain in one process: the same steps as the live pipeline, in a plain loop."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...stages.buffers import Canvas, Slot
from ...stages.capture.source import Optical
from ...stages.errors import InputError
from ...stages.frames import Array, Frame, FrameFormat, require_format
from ..config import Config
from .builder import Finished, StackBuilder
from .finish import finish
from .result import Result
from .steps import STEPS, Step
from .stream import Boundary, Item, Ticket


class Stacker:
    """Fuses frames as they are added. Memory stays within `fuse.memory` however many there are."""

    def __init__(self, config: Config | None = None) -> None:
        self._config = config or Config()
        self._chain: InlineChain | None = None

    def add(self, frame: ArrayLike, z: float | None = None) -> bool:
        """Fuse a grey or RGB frame taken at `z` µm. False if it could not be placed."""
        taken = Frame(np.asarray(frame), z=z)
        if self._chain is None:
            self._chain = InlineChain(self._config, FrameFormat.of(taken.pixels))
        return self._chain.add(taken)

    def preview(self) -> Array:
        """The unrefined picture so far, at the cost of one copy."""
        return self._started().preview()

    def result(self) -> Result:
        """The finished picture, depth and confidence. More frames may be added afterwards."""
        return finish(self._started().freeze(), self._config, Optical())

    def _started(self) -> "InlineChain":
        if self._chain is None:
            raise InputError("There are no frames yet. Add one first.")
        return self._chain


class InlineChain:
    """One stack of frames of one format."""

    def __init__(self, config: Config, form: FrameFormat, slots: int = 1) -> None:
        self._form = form
        self._slots, self.canvas = [Slot.create(form) for _ in range(slots)], Canvas.create(form)
        self._steps = [step(config, form, self._slots, splits=False) for step in STEPS]
        self.builder = StackBuilder(config, form, self.canvas)
        self._count = 0
        self._has_z: bool | None = None

    def add(self, frame: Frame) -> bool:
        return self.fuse(self.prepare(frame))

    def prepare(self, frame: Frame) -> Sequence[Item]:
        """Register and measure. This may run as many frames ahead of `fuse` as there are slots."""
        slot = self._count % len(self._slots)
        if frame.usable:
            require_format(frame, self._form, self._count)
            self._require_z(frame.z)
            self._form.load(frame.pixels, self._slots[slot].pixels)
        ticket = Ticket.of(frame, slot=slot, number=self._count, captured_at=0)
        self._count += 1
        return _through(self._steps[:-1], [ticket])

    def fuse(self, items: Sequence[Item]) -> bool:
        """Decide and fuse. False if the frame was rejected."""
        placed = False
        for item in _through(self._steps[-1:], items):
            if isinstance(item, Boundary):
                self.builder.reject_all()
            else:
                self.builder.add(item, self._slots[item.slot])
                placed = item.pose is not None
        return placed

    def preview(self) -> Array:
        self._require_picture()
        return self._form.restore(self.canvas.composite.copy())

    def freeze(self) -> Finished:
        self._require_picture()
        return self.builder.freeze()

    def _require_picture(self) -> None:
        if not len(self.builder.fuser):
            raise InputError(nothing_usable(self._count))

    def _require_z(self, z: float | None) -> None:
        if z is not None and not math.isfinite(z):
            raise InputError(f"Frame {self._count} has z = {z}, which is not a position.")
        if self._has_z not in (None, z is not None):
            raise InputError(f"Give z for every frame or for none; frame {self._count} differs.")
        self._has_z = z is not None


def _through(steps: Sequence[Step], items: Sequence[Item]) -> Sequence[Item]:
    for step in steps:
        items = [passed for item in items for passed in step.handle(item)]
    return items


def nothing_usable(count: int) -> str:
    return (
        f"None of the {count} frames shows anything: all are blank. "
        "To fuse them regardless, add --register none."
    )
