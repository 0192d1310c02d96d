"""A small stand-in for the coming frames, on which each process compiles its kernels beforehand."""

from dataclasses import replace

import numpy as np

from ....stages.buffers import Canvas, Slot, Snapshot
from ....stages.frames import FrameFormat
from ....stages.fuse.rolling import Rolling
from ....stages.geometry.canvas import CanvasGeometry
from ....stages.geometry.pose import Pose
from ....stages.imaging.filters import gaussian
from ....stages.stack import Focus
from ...config import Config
from ...core.builder import StackBuilder
from ...core.finish import finish
from ...core.stream import Ticket
from ..ipc.messages import SourceInfo

_SIDE = 64
"""Pixels across the stand-in: enough for every kernel to be reached."""
_MOVED = Pose((1.0, 0.0, 0.5, 0.0, 1.0, 0.5))


def rehearsal(form: FrameFormat) -> tuple[FrameFormat, CanvasGeometry, Slot, list[Ticket]]:
    """A small format, a filled slot, and tickets that take both the steady and the moving path."""
    small = replace(form, height=_SIDE, width=_SIDE)
    geometry = CanvasGeometry.around(small)
    slot = Slot.create(small, geometry)
    texture = np.random.default_rng(0).random(small.shape, np.float32)
    slot.pixels[:] = gaussian(texture, 2) * 255
    slot.wins[:] = 1
    first = Ticket(slot=0, number=0, captured_at=0)
    second = Ticket(slot=0, number=1, captured_at=0, pose=_MOVED, estimate=_MOVED, focus=Focus(1))
    return small, geometry, slot, [first, second]


def rehearse_fusion(config: Config, source: SourceInfo) -> None:
    """Compiling holds up the whole process, so a final pass beside a camera is rehearsed too."""
    small, geometry, slot, tickets = rehearsal(source.form)
    canvas, snapshot = Canvas.create(small, geometry), Snapshot.create(small, geometry)
    builder = StackBuilder(config, small, canvas)
    for ticket in tickets:
        builder.add(ticket, slot)
    builder.fuser.snapshot(snapshot)
    list(builder.fuser.apply(snapshot, builder.fuser.newest))
    Rolling(canvas).turn(_MOVED, complete=True)
    if source.drops and (config.output.folder or config.output.record_every == "sweep"):
        finish(builder.freeze(), config, source.optical)
