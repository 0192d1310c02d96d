"""A small stand-in for the coming frames, on which each process compiles its kernels beforehand."""

from dataclasses import replace

import numpy as np

from ...stages.buffers import Slot
from ...stages.filters import gaussian
from ...stages.frames import FrameFormat
from ...stages.pose import Pose
from ...stages.stack import Focus
from ..stream import Ticket

_SIDE = 64


def rehearsal(form: FrameFormat) -> tuple[FrameFormat, Slot, list[Ticket]]:
    """A format, a filled slot, and tickets for it that take both the steady and the moving path."""
    small = replace(form, height=_SIDE, width=_SIDE)
    slot = Slot.create(small)
    texture = np.random.default_rng(0).random(small.shape, np.float32)
    slot.pixels[:] = gaussian(texture, 2) * 255
    slot.wins[:] = 1
    moved = Pose((1.0, 0.0, 0.5, 0.0, 1.0, 0.5))
    first = Ticket(slot=0, number=0, captured_at=0)
    return small, slot, [first, Ticket(slot=0, number=1, captured_at=0, pose=moved, focus=Focus(1))]
