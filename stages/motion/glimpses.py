"""Frames in; a small copy of each, kept to show whether anything moved, out."""

import cv2
import numpy as np

from ..buffers import Slot
from ..frames import Array, FrameFormat
from ..imaging.filters import blocks_in, channel_weights, shrink_factor

_MOST_CELLS = 40_000
"""More find smaller movers, and cost time and memory in every stack."""
_FEWEST_FRAMES, _MOST_FRAMES = 5, 96
_WIDEST_STRIDE = 4
"""A longer stack keeps up to one frame in so many, and then only its latest."""
_HUE = (np.eye(3) - channel_weights(3)).astype(np.float32)
"""Takes the grey out of a colour."""


def glimpse_side(form: FrameFormat) -> int:
    """Pixels across a cell."""
    return max(2, shrink_factor(form.size, _MOST_CELLS))


def colour_samples(pixels: Array, side: int) -> Array | None:
    """One for each cell of `side` pixels, if the frame has colour.

    Averaging would take a pass over the whole frame, and sampling does nearly as well, as colour
    has little fine detail.
    """
    if pixels.shape[2] != 3:
        return None
    grid = blocks_in(pixels.shape, side)
    return cv2.resize(pixels, grid[::-1], interpolation=cv2.INTER_NEAREST_EXACT)


def in_colour(grey: Array, samples: Array | None) -> Array:
    """The float32 picture (rows, columns, channels) of a glimpse."""
    if samples is None:
        return grey[..., None]
    hue = cv2.GaussianBlur(cv2.transform(samples.astype(np.float32), _HUE), (3, 3), 0)
    return cv2.add(hue, cv2.merge([grey] * 3))


class Glimpses:
    """Those of one stack."""

    def __init__(self, form: FrameFormat, cell_side: int, budget: int) -> None:
        """`budget` is in bytes."""
        self._side = glimpse_side(form)
        colour = (form.channels == 3) * 3 * form.working_dtype.itemsize
        each = form.height * form.width * (4 / cell_side**2 + colour / self._side**2)
        self._capacity = int(np.clip(budget / each, _FEWEST_FRAMES, _MOST_FRAMES))
        self.kept: dict[int, tuple[Array, Array | None]] = {}
        """By the frames' numbers, in the frames' own geometry and units: the brightness in the
        canvas's cells, which are fine enough to show a hair, and the colour in coarser ones."""
        self._offered, self._stride = 0, 1

    def add(self, number: int, slot: Slot) -> None:
        if self._offered % self._stride == 0:
            if len(self.kept) == self._capacity and self._stride < _WIDEST_STRIDE:
                self.kept, self._stride = dict(list(self.kept.items())[::2]), 2 * self._stride
            elif len(self.kept) == self._capacity:
                del self.kept[next(iter(self.kept))]
            self.kept[number] = slot.cell_grey.copy(), colour_samples(slot.pixels, self._side)
        self._offered += 1
