"""A small stand-in for the coming frames, on which each process compiles its kernels beforehand."""

from dataclasses import replace

import numpy as np

from ...stages.buffers import Canvas, Slot, Snapshot
from ...stages.filters import gaussian
from ...stages.frames import FrameFormat
from ...stages.fuse.rolling import Rolling
from ...stages.pose import Pose
from ...stages.stack import Focus
from ..assembly import Assembly
from ..config import Config
from ..finish import finish
from ..stream import Ticket
from .messages import Announce

_SIDE = 64
_MOVED = Pose((1.0, 0.0, 0.5, 0.0, 1.0, 0.5))


def rehearsal(form: FrameFormat) -> tuple[FrameFormat, Slot, list[Ticket]]:
    """A format, a filled slot, and tickets for it that take both the steady and the moving path."""
    small = replace(form, height=_SIDE, width=_SIDE)
    slot = Slot.create(small)
    texture = np.random.default_rng(0).random(small.shape, np.float32)
    slot.pixels[:] = gaussian(texture, 2) * 255
    slot.wins[:] = 1
    first = Ticket(slot=0, number=0, captured_at=0)
    second = Ticket(slot=0, number=1, captured_at=0, pose=_MOVED, estimate=_MOVED, focus=Focus(1))
    return small, slot, [first, second]


def rehearse_fusion(config: Config, source: Announce) -> None:
    """Compiling holds up the whole process, so a final pass beside a camera is rehearsed too."""
    small, slot, tickets = rehearsal(source.form)
    canvas, snapshot = Canvas.create(small), Snapshot.create(small)
    assembly = Assembly(config, small, canvas)
    for ticket in tickets:
        assembly.add(ticket, slot)
    assembly.fuser.snapshot(snapshot)
    list(assembly.fuser.apply(snapshot, len(tickets)))
    Rolling(small, canvas).turn(_MOVED, complete=True)
    if source.drops and (config.output.folder or config.output.record_every == "sweep"):
        finish(assembly.freeze(), config, source.optical)
