"""The measure stage: a frame in, its response out. The default measure allocates nothing."""

import cv2
import numpy as np

from ..buffers import Slot, cell_side
from ..errors import InputError
from ..filters import block_means, gaussian, noise_level, to_grey
from ..frames import Array, FrameFormat
from .laplacian import laplacian
from .measures import MEASURES
from .settings import MeasureSettings

_FRACTION = 16
"""Smoothed 8-bit pixels are kept in sixteenths: rounding them would put the noise back."""


class Measurer:
    """Measures the frames of one stack, all with the smoothing that suits the first."""

    def __init__(self, settings: MeasureSettings, form: FrameFormat) -> None:
        self._sigma, self._channel = settings.sigma, settings.one_channel
        if (self._channel or 0) >= form.channels:
            raise InputError(
                f"measure.channel is {self._channel}, but the frames have only channels "
                f"0 to {form.channels - 1}."
            )
        self._kind = settings.kind or "laplacian8"
        self._side = cell_side(form)
        self._narrow = form.dtype == "uint8"
        number = np.int16 if self._narrow else np.float32
        self._grey = np.empty(form.size, form.working_dtype)
        self._smooth = np.empty(form.size, number)
        self._columns = np.empty(form.width + 2, number)

    def measure(self, slot: Slot) -> None:
        """Fill in the slot's response and grey."""
        grey = to_grey(slot.pixels, self._grey, channel=self._channel)
        block_means(grey, self._side, slot.grey)
        if self._sigma is None:
            self._sigma = smoothing_for(grey)
        if self._kind != "laplacian8":
            response = MEASURES[self._kind].respond(gaussian(grey, self._sigma))
            scale = _FRACTION if self._narrow else 1
            np.copyto(slot.response, response * scale, casting="unsafe")
            return
        if self._sigma > 0:
            taps = cv2.getGaussianKernel(2 * max(1, round(2 * self._sigma)) + 1, self._sigma)
            depth, scale = (cv2.CV_16S, _FRACTION) if self._narrow else (cv2.CV_32F, 1)
            grey = cv2.sepFilter2D(grey, depth, taps, taps * scale, dst=self._smooth)
        laplacian(grey, self._columns, slot.response)


def smoothing_for(grey: Array) -> float:
    """The presmoothing, in pixels, that suits a frame's noise relative to its contrast."""
    contrast = float(grey[::4, ::4].std())
    return float(np.clip(0.6 + 2 * noise_level(grey) / contrast, 0.7, 1.6)) if contrast else 1.0
