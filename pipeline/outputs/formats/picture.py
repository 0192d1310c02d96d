"""`Picture`: pixels, and what is known about them, as every writer needs them."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ....stages.capture.source import Channel, Optical
from ....stages.frames import Array, FrameFormat
from ....stages.imaging.display import Colour, Range, stain_colours
from ...core.result import Calibration

_NOT_TEXT = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
"""Characters that XML cannot hold, or that would end a line."""


@dataclass(frozen=True)
class Picture:
    pixels: Array
    """Grey, or with channels last."""
    calibration: Calibration
    optical: Optical

    @property
    def form(self) -> FrameFormat:
        """A result whose frames had opacity lacks it if it is opaque all over."""
        return FrameFormat.of(self.pixels, alpha=self.optical.alpha)

    @property
    def is_rgb(self) -> bool:
        return self.form.channels == 3 and self.optical.rgb

    @property
    def pixel_size(self) -> tuple[float, float] | None:
        """µm across and down."""
        across, down = self.calibration.pixel_size_um, self.calibration.pixel_height_um
        return (across, down or across) if across else None

    @property
    def profile(self) -> bytes | None:
        """The ICC profile, unless it is one for colours and these pixels are not."""
        profile = self.optical.profile
        return None if profile and profile[16:20] == b"RGB " and not self.is_rgb else profile

    @property
    def channels(self) -> list[Channel]:
        """One for each channel but opacity, with only what can be written down."""
        given, count = self.optical.channels, self.form.channels
        if self.is_rgb or len(given) not in (count, count + self.optical.alpha):
            return [Channel()] * count
        return [_writable(channel) for channel in given[:count]]

    @property
    def colours(self) -> list[Colour]:
        """For each channel its own colour, or else the one that the page gives it."""
        usual = stain_colours(self.form.channels)
        return [each.colour or other for each, other in zip(self.channels, usual, strict=True)]

    @property
    def limits(self) -> list[Range]:
        """For each channel its own display range, or else the range of its values."""
        planes = np.moveaxis(np.atleast_3d(self.pixels), 2, 0)
        return [
            channel.limits or (float(plane.min()), float(plane.max()))
            for channel, plane in zip(self.channels, planes, strict=False)
        ]


def _writable(channel: Channel) -> Channel:
    low, high = map(float, channel.limits or (0, 0))
    limits = (low, high) if -math.inf < low < high < math.inf else None
    return Channel(_NOT_TEXT.sub(" ", channel.name), channel.colour, limits)
