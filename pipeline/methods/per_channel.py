"""Deciding for each channel by itself, as stains that lie at different heights need."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...stages.frames import Array
from ...stages.stack import Fusion, Slice, Stack
from ...stages.survey.channels import shows_stains
from ..config import Config
from .again import decided_again
from .auto import blend_slices


def fuse_each(method: Callable[[Stack, Config], Fusion], stack: Stack, config: Config) -> Fusion:
    """The depth and the other maps get one plane for each channel too."""
    parts = [method(_one_channel(stack, c, config), config) for c in range(stack.form.channels)]
    return Fusion(*map(np.dstack, zip(*(part.planes for part in parts), strict=True)))


def with_own_focus(fusion: Fusion, stack: Stack, config: Config) -> tuple[Fusion, list[str]]:
    """`auto`'s result, with each channel blended by itself if they need it, and what to tell.

    The heights keep their one plane. Spots are too sparse for the sample that tells whether
    channels lie apart, so in fluorescence any two stains are taken to.
    """
    suspect = stack.form.channels > 1 and (stack.channels_apart or stack.fluorescence)
    if not (suspect and config.measure.channel == "all" and _stained(stack, fusion.image)):
        return fusion, []
    if stack.lacks_frames:
        return fusion, [
            "The channels show different things but share one focus, so some may be soft: only "
            f"{len(stack.slices)} of {stack.needed_frames} frames were kept. Raise fuse.memory, or "
            "set measure.channel=each to use those."
        ]
    stains = (_one_channel(stack, c, config) for c in range(stack.form.channels))
    image = np.dstack([blend_slices(stain, config) for stain in stains])
    return replace(fusion, image=image), [
        "The channels show different things, so each got its own focus. The heights are those of "
        "all together; measure.channel=each gives each its own."
    ]


def in_frame_order(stack: Stack, config: Config) -> Stack:
    """For files with no z: a step for each frame, if stains come into focus one after another.

    With the channels mixed, the second stain's focus looks like a return to the first's.
    """
    reads_heights_anew = config.method == "auto" or config.measure.channel == "each"
    picture = stack.composite if stack.blended is None else stack.blended
    if not (stack.channels_apart and reads_heights_anew and _stained(stack, picture)):
        return stack
    records = {each.number: replace(each, position=float(each.number)) for each in stack.records}
    slices, energies = (
        [replace(item, record=records[item.record.number]) for item in items]
        for items in (stack.slices, stack.energies)
    )
    return replace(stack, records=list(records.values()), slices=slices, energies=energies)


def _stained(stack: Stack, picture: Array) -> bool:
    return shows_stains(picture, fluorescence=stack.fluorescence)


def _one_channel(stack: Stack, channel: int, config: Config) -> Stack:
    slices = []
    for item in stack.slices:
        pose = item.record.pose
        pose = replace(pose, gain=(pose.gain[channel % len(pose.gain)],))
        record = replace(item.record, pose=pose)
        slices.append(replace(item, record=record, read=partial(_read, item, channel)))
    return decided_again(replace(stack, form=replace(stack.form, channels=1)), slices, config)


def _read(item: Slice, channel: int) -> Array:
    return item.read()[..., channel : channel + 1].copy()
