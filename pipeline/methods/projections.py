"""The methods `max`, `mean` and `median`: a stack in; that statistic of each pixel's values out.

Each channel is projected by itself, over the registered frames that reach the pixel. A projection
has no depth of its own, so depth and confidence are those of `cli-s`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...stages.frames import Array, quantise
from ...stages.imaging.prefetch import prefetch
from ...stages.stack import Fusion, Record, Stack
from ..config import Config
from . import cli_s

_MEDIAN_SHARE = 0.5
"""The share of `fuse.memory` that the median's values take, on top of the frames that are kept.
More reads a long stack fewer times."""


def maximum(stack: Stack, config: Config) -> Fusion:
    image, seen = stack.composite.copy(), np.zeros((*stack.geometry.size, 1), bool)
    for pixels, inside in _placed(stack, slice(None)):
        np.copyto(image, pixels, where=inside & (~seen | (pixels > image)))
        seen |= inside
    return replace(cli_s.fuse(stack, config), image=image)


def mean(stack: Stack, config: Config) -> Fusion:
    total = np.zeros(stack.composite.shape, np.float64)
    count = np.zeros((*stack.geometry.size, 1), np.int32)
    for pixels, inside in _placed(stack, slice(None)):
        np.add(total, pixels, out=total, where=inside)
        count += inside
    total /= np.maximum(count, 1)
    return replace(cli_s.fuse(stack, config), image=_where_seen(total, count, stack.composite))


def median(stack: Stack, config: Config) -> Fusion:
    """It needs all of a pixel's values at once, so a long stack is read once for each band."""
    image = np.empty_like(stack.composite)
    budget = int(_MEDIAN_SHARE * config.fuse.memory * 10**6)
    height = max(1, budget // (len(stack.slices) * image[0].nbytes))
    for top in range(0, len(image), height):
        rows = slice(top, top + height)
        image[rows] = _median_of_band(stack, rows)
    return replace(cli_s.fuse(stack, config), image=image)


def _median_of_band(stack: Stack, rows: slice) -> Array:
    band = stack.composite[rows]
    # Where a frame does not reach stands the highest value, which sorts behind all that count.
    highest = np.inf if band.dtype.kind == "f" else np.iinfo(band.dtype).max
    values = np.full((len(stack.slices), *band.shape), highest, band.dtype)
    count = np.zeros((*band.shape[:2], 1), np.int32)
    for layer, (pixels, inside) in zip(values, _placed(stack, rows), strict=True):
        np.copyto(layer, pixels, where=inside)
        count += inside
    values.sort(axis=0)
    middle = np.take_along_axis(values, (count[None] - 1) // 2, 0)[0].astype(np.float64)
    middle += np.take_along_axis(values, count[None] // 2, 0)[0]
    middle /= 2
    return _where_seen(middle, count, band)


def _where_seen(values: Array, count: Array, composite: Array) -> Array:
    """The values in the frames' type. The composite fills in where no frame that was kept lies."""
    return np.where(count > 0, quantise(values, composite.dtype), composite)


def _placed(stack: Stack, rows: slice) -> Iterator[tuple[Array, Array]]:
    """For each frame: its pixels in these rows of the canvas, and where among them it reaches."""

    def place(item: tuple[Record, Callable[[], Array]]) -> tuple[Array, Array]:
        record, read = item
        placement, pixels = stack.placement(record), read()
        if not placement.is_plain:
            frame, pixels = pixels, np.zeros(stack.composite.shape, pixels.dtype)
            placement.paint(frame, placement.coverage()[rows], pixels)
        return pixels[rows], placement.mask()[rows, :, None]

    items = ((item.record, item.fetch()) for item in stack.slices)
    return prefetch(place, items, 4 * stack.composite.nbytes)
