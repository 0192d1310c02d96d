"""The opacity of each frame in; the opacity of the fused picture out."""

import cv2
import numpy as np

from ..buffers import Canvas, Slot
from ..frames import Array, full_scale
from ..geometry.placement import Placement
from ..imaging.filters import gaussian, repeat

_WINDOW = 2.0
"""Cells: the sigma over which sharpness is compared. More is steadier, and follows less closely."""


class Matte:
    """Keeps the canvas's opacity, which is that of the sharpest frame at each place.

    Frames that are only ever clear or opaque are cut-outs, such as an aligning program leaves. They
    say where a frame has pixels at all, so the picture is opaque wherever any of them is.
    """

    def __init__(self, canvas: Canvas) -> None:
        assert canvas.opacity is not None
        self._shown, self._geometry = canvas.opacity[..., 0], canvas.geometry
        self._opaque = full_scale(self._shown.dtype)
        self._sharpness = np.full(canvas.geometry.cell_grid, -1, np.float32)
        self._of_sharpest = np.full_like(self._shown, self._opaque)
        self._of_any = np.zeros_like(self._shown)
        self._cut_outs = self._all_opaque = self._is_empty = True

    def add(self, slot: Slot, placement: Placement) -> None:
        assert slot.opacity is not None
        side, size = self._geometry.cell_side, self._geometry.size
        response = gaussian(slot.cell_response, _WINDOW) * placement.mean_gain
        sharpness = placement.shrunk(side).warp(response, outside=0)
        wins = sharpness > self._sharpness
        np.maximum(self._sharpness, sharpness, out=self._sharpness)
        own = slot.opacity[..., 0]
        self._all_opaque &= cv2.minMaxLoc(own)[0] >= self._opaque
        if self._all_opaque and not self._is_empty:
            return
        self._is_empty = False
        self._cut_outs = self._cut_outs and bool(((own == 0) | (own == self._opaque)).all())
        opacity, seen = placement.warp(own), placement.mask()
        taken = repeat(wins.view(np.uint8), side, size).view(bool) & seen
        np.copyto(self._of_sharpest, opacity, where=taken)
        np.maximum(self._of_any, opacity, out=self._of_any, where=seen)
        np.copyto(self._shown, self._of_any if self._cut_outs else self._of_sharpest)

    def freeze(self) -> Array | None:
        """(height, width, 1), or None if the picture is opaque all over."""
        return self._shown[..., None].copy() if self._shown.min() < self._opaque else None
