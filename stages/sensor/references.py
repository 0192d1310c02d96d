"""Frames of an empty or unlit field in; their mean, and what makes it unfit for use, out."""

from typing import Literal

import numpy as np

from ..frames import Array, Frame, FrameFormat, require_format
from ..imaging.filters import block_means
from .flat_field import is_white, likely_white

Kind = Literal["flat", "dark"]
KINDS: tuple[Kind, ...] = ("flat", "dark")

_MOST_CLIPPED = 0.02
"""The share of a flat's values that may be clipped. More accepts flats that correct less."""
_LIT = 0.1
"""A flat must be brighter than this share of white, and a dark darker. Higher asks for flats with
less noise, and lets more stray light into a dark."""
_UNEVEN = 0.1
"""A dark that varies across the field by this share of its level shows light. Less refuses darks
for the sensor's own pattern."""


class Average:
    """The mean of some frames of one format."""

    def __init__(self, form: FrameFormat) -> None:
        self.form, self.count = form, 0
        self._sum = np.zeros(form.shape)

    def add(self, frame: Frame) -> None:
        require_format(frame, self.form, self.count)
        self._sum += self.form.working(frame.pixels)
        self.count += 1

    @property
    def mean(self) -> Array:
        return (self._sum / self.count).astype(np.float32)


def fault_of(kind: Kind, picture: Array, form: FrameFormat) -> str | None:
    """Why a picture is a poor flat or dark, and the cure, in words that can follow "The flat "."""
    brightest = float(picture.max())
    low, level = np.percentile(block_means(picture, 4), (10, 90)).tolist()
    lit = level > _LIT * likely_white(form, brightest)
    if kind == "dark":
        # With more than 8 bits white is a guess, and the black level may be high. But it is even.
        if form.dtype != "uint8" and level < _LIT * 2**16:
            lit = lit and level - low > _UNEVEN * level
        return "is bright. Switch the light off, or cover the camera." if lit else None
    if not lit:
        return "is nearly black. Turn the light up, or expose for longer."
    if is_white(form, brightest) and np.mean(picture == brightest) > _MOST_CLIPPED:
        return "is clipped. Turn the light down, or expose for less."
    return None
