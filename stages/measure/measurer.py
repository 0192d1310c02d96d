"""The measure stage: a frame in, its response out."""

import numpy as np

from ..buffers import Slot
from ..errors import InputError
from ..frames import Array, FrameFormat
from ..imaging.filters import block_means, gaussian, noise_level, to_grey
from .laplacian import FRACTION, WIDEST_SIGMA, laplacian
from .settings import MeasureSettings
from .table import MEASURES


class Measurer:
    """Measures the frames of one stack, all with the smoothing that suits the first."""

    def __init__(
        self, settings: MeasureSettings, form: FrameFormat, cell_side: int, block_side: int = 1
    ) -> None:
        self._sigma, self._channel = settings.sigma, settings.one_channel
        if (self._channel or 0) >= form.channels:
            raise InputError(
                f"measure.channel is {self._channel}, but the frames have only channels "
                f"0 to {form.channels - 1}."
            )
        self._kind = settings.kind or "laplacian8"
        self._side, self._block_side = cell_side, block_side
        self._grey = np.empty(form.size, form.working_dtype)

    def measure(self, slot: Slot) -> None:
        """Fill in the slot's response, and its means and the brightness for each cell."""
        grey = to_grey(slot.pixels, self._grey, channel=self._channel)
        block_means(grey, self._side, slot.cell_grey)
        if self._sigma is None:
            self._sigma = smoothing_for(grey)
        slot.set_block_side(self._block_side)
        if self._kind == "laplacian8" and self._sigma <= WIDEST_SIGMA:
            laplacian(grey, self._sigma, self._block_side, slot.response)
        else:
            response = MEASURES[self._kind].respond(gaussian(grey, self._sigma))
            scale = FRACTION if grey.dtype == np.uint8 else 1
            np.copyto(
                slot.response, block_means(response, self._block_side) * scale, casting="unsafe"
            )
        block_means(slot.response, self._side // self._block_side, slot.cell_response)


def smoothing_for(grey: Array) -> float:
    """The presmoothing, in pixels, that suits a frame's noise relative to its contrast."""
    contrast = float(grey[::4, ::4].std())
    return float(np.clip(0.6 + 2 * noise_level(grey) / contrast, 0.7, 1.6)) if contrast else 1.0
