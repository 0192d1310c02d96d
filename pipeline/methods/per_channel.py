"""Deciding for each channel by itself, as stains that lie at different heights need."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...stages.buffers import Canvas, Slot
from ...stages.decide.cli_s import CliS
from ...stages.depth.cells import CellDepth
from ...stages.frames import Array
from ...stages.fuse.fuser import Fuser
from ...stages.fuse.history import History
from ...stages.measure.measurer import Measurer
from ...stages.stack import Fusion, Slice, Stack
from ..config import Config


def fuse_each(method: Callable[[Stack, Config], Fusion], stack: Stack, config: Config) -> Fusion:
    """Depth and confidence get one plane for each channel too."""
    parts = [method(_one_channel(stack, c, config), config) for c in range(stack.form.channels)]
    return Fusion(
        np.dstack([part.image for part in parts]),
        np.dstack([part.depth for part in parts]),
        np.dstack([part.confidence for part in parts]),
    )


def _one_channel(stack: Stack, channel: int, config: Config) -> Stack:
    """Measure, decide and fuse run again on the channel, with the poses and positions as found."""
    form, geometry = replace(stack.form, channels=1), stack.geometry
    slot = Slot.create(form, geometry)
    measurer = Measurer(config.live_measure, form, geometry.cell_side)
    decision = CliS(geometry.size, form.response_dtype, config.decide.window)
    depth = CellDepth(geometry)
    canvas = Canvas.create(form, geometry)
    fuser = Fuser(form, canvas, History(recent=len(stack.slices)))
    slices = []
    for item in stack.slices:
        pose = item.record.pose
        pose = replace(pose, gain=(pose.gain[channel % len(pose.gain)],))
        record = replace(item.record, pose=pose)
        slices.append(replace(item, record=record, read=partial(_read, item, channel)))
        slot.pixels[:] = slices[-1].read()
        measurer.measure(slot, stack.placement(record))
        decision.decide(slot.response, stack.placement(record), slot.wins)
        depth.add(slot, stack.placement(record), record.position)
        fuser.add(slot, record, pose)
    return replace(fuser.freeze(), slices=slices)


def _read(item: Slice, channel: int) -> Array:
    return item.read()[..., channel : channel + 1].copy()
