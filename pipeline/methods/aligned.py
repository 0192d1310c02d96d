"""A stack in; its slices, aligned on the canvas one at a time, out. For the papers' methods."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...stages.frames import Array
from ...stages.fuse.interpolate import Interpolator
from ...stages.imaging.filters import to_grey
from ...stages.imaging.prefetch import prefetch
from ...stages.stack import Record, Stack
from ..config import Config


class AlignedFrame(NamedTuple):
    position: float
    pixels: Array
    grey: Array
    """The plane on which focus is measured, as float32."""
    inside: Array
    """True where the frame covers the canvas."""


def aligned_frames(stack: Stack, config: Config) -> Iterator[AlignedFrame]:
    def align(item: tuple[Record, Callable[[], Array]]) -> AlignedFrame:
        record, read = item
        placement = stack.placement(record)
        pixels = placement.aligned(read())
        grey = to_grey(pixels, channel=config.measure.one_channel).astype(np.float32)
        return AlignedFrame(record.position, pixels, grey, placement.mask(placement.rim))

    items = ((item.record, item.fetch()) for item in stack.slices)
    return prefetch(align, items, 4 * stack.composite.nbytes)


def value_range(stack: Stack) -> tuple[float, float]:
    """Black and the span to white, for parameters that a paper gives for 8-bit pictures."""
    if stack.form.dtype == "uint8":
        return 0.0, 255.0
    low, high = float(stack.composite.min()), float(stack.composite.max())
    return low, high - low or 1.0


def render_depth(stack: Stack, depth: Array, config: Config) -> Array:
    """The picture that a depth map selects."""
    interpolator, image = Interpolator(stack.slices, stack.geometry), stack.composite.copy()
    place = interpolator.place(depth)
    interpolator.render(place if config.refine.interpolate else np.rint(place), image, image.copy())
    return image
