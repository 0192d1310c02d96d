"""Keeps a live height and its confidence for each cell of the canvas, frame by frame."""

import cv2
import numpy as np

from ..buffers import Slot
from ..frames import Array
from ..geometry.canvas import CanvasGeometry
from ..geometry.placement import Placement
from ..imaging.jit import kernel
from .peaks import Peaks

_SUPPORT = 9
"""Pixels across which a height is measured (three cells at least). More is steadier but blunter."""
_CHANCE = 0.5
"""The log ratio of a cell's highest to lowest response that noise alone gives: confidence 0."""
_CERTAIN = 1.3
"""The log ratio that noise cannot give: confidence 1. Higher trusts fewer cells of faint detail."""
_HALO_REACH = 16
"""Pixels within which a strong peak casts doubt on weak ones. More covers wider rims of blur."""
_DOMINANT = 0.25
"""A peak below this share of one nearby may be only the rim of that one's blur, and is trusted
less. Higher removes more false heights, and more true ones beside strong edges."""
_OUTSIDE = -1e30
"""Stands for the response where a frame does not reach. It stays negative when interpolated."""


class CellDepth:
    """Follows the focus curves of one stack."""

    def __init__(self, geometry: CanvasGeometry) -> None:
        self._side = geometry.cell_side
        self._peaks = Peaks(geometry.cell_grid)
        self._nearby = np.ones((2 * max(2, _HALO_REACH // self._side) + 1,) * 2, np.uint8)
        self._scratch = np.empty(geometry.cell_grid, np.float32)

    def add(self, slot: Slot, placement: Placement, position: float) -> None:
        """Take in a frame that was focused at `position`, and fill in its slot's heights."""
        self._peaks.add(self._sharpness(slot, placement), position)
        self._peaks.read(slot.depth, slot.confidence)
        top = self._peaks.top(slot.sharpest)
        _contrast_to_confidence(
            top, cv2.dilate(top, self._nearby, dst=self._scratch), slot.confidence
        )

    def _sharpness(self, slot: Slot, placement: Placement) -> Array:
        """The mean response round each cell of the canvas; negative outside the frame."""
        across = max(3, _SUPPORT // self._side | 1)
        taps = np.full(across, 1 / across, np.float32)
        pooled = cv2.sepFilter2D(slot.cell_response, -1, taps, taps * placement.mean_gain)
        return placement.shrunk(self._side).warp(pooled, outside=_OUTSIDE, out=self._scratch)


@kernel
def _contrast_to_confidence(top: Array, nearby: Array, contrast: Array) -> None:
    """In place. `top` is each cell's highest response, and `nearby` the highest round it."""
    f = np.float32
    for y in range(top.shape[0]):
        for x in range(top.shape[1]):
            sure = min(max((contrast[y, x] - f(_CHANCE)) * f(1 / (_CERTAIN - _CHANCE)), f(0)), f(1))
            share = min(top[y, x] / (f(_DOMINANT) * nearby[y, x]), f(1))
            contrast[y, x] = sure * (share * share) ** 2
