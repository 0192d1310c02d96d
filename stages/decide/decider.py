"""The decide stage: which pixels a frame wins, and the depth and confidence so far."""

import cv2
import numpy as np

from ..buffers import Slot, cell_grid, cell_side
from ..depth.peaks import Peaks
from ..frames import Array, FrameFormat
from ..geometry.pose import Pose, rescale
from ..imaging.filters import block_means
from ..imaging.jit import kernel
from ..stack import Focus
from ..track.gaps import Gaps
from ..track.position import FocusTracker, Position
from ..track.signature import signature
from .cli_s import CliS
from .settings import DecideSettings

_SUPPORT = 9
"""Depth is measured over about this many pixels across, and at least three cells."""
_CHANCE, _CERTAIN = 0.5, 1.3
"""Log ratios of a cell's highest to lowest response that noise alone gives, and that it cannot."""
_HALO, _DOMINANT = 16, 0.25
"""A peak below this share of one within this many pixels may be the rim of that one's blur."""


class Decider:
    """Decides for the frames of one stack."""

    def __init__(self, settings: DecideSettings, form: FrameFormat) -> None:
        self._window = settings.window
        self._cli_s: CliS | None = None
        self._side = cell_side(form)
        grid = cell_grid(form)
        self._around = np.ones((2 * max(2, _HALO // self._side) + 1,) * 2, np.uint8)
        self._peaks, self._gaps = Peaks(grid), Gaps()
        self._even = settings.order == "even"
        self._tracker: FocusTracker | None = None
        self._cells, self._pooled, self._aligned = np.empty((3, *grid), np.float32)

    def locate(self, slot: Slot, pose: Pose, number: int, z: float | None) -> Focus:
        """Find where a frame was focused. This comes before `decide`."""
        block_means(slot.response, self._side // slot.block_side, self._cells)
        seen = signature(self._cells, slot.grey, pose, self._side)
        position, revised = Position(float(number) if z is None else z, {})
        if z is None and self._tracker:
            position, revised = self._tracker.locate(seen, number)
        elif z is None and not self._even:
            self._tracker = FocusTracker(seen, number)
        sharpness = cv2.mean(self._cells)[0] * pose.mean_gain
        self._gaps.revise(revised)
        self._gaps.add(number, position, seen)
        return Focus(position, sharpness, revised, self._gaps.found())

    def decide(self, slot: Slot, pose: Pose, position: float) -> None:
        """Fill in the slot's wins, depth and confidence."""
        response, block_side = slot.response, slot.block_side
        self._cli_s = self._cli_s or CliS(response.shape, response.dtype, self._window, block_side)
        self._cli_s.decide(response, pose, slot.wins)
        self._peaks.add(self._sharpness(pose), position)
        self._peaks.read(slot.depth, slot.confidence)
        top = self._peaks.top(slot.sharpest)
        _trust(top, cv2.dilate(top, self._around, dst=self._pooled), slot.confidence)

    def _sharpness(self, pose: Pose) -> Array:
        """The mean response round each of the stack's cells; negative outside the frame."""
        across = max(3, _SUPPORT // self._side | 1)
        taps = np.full(across, 1 / across, np.float32)
        cv2.sepFilter2D(self._cells, -1, taps, taps * pose.mean_gain, dst=self._pooled)
        if not pose.moved:
            return self._pooled
        return cv2.warpAffine(
            self._pooled,
            rescale(pose.matrix, self._side)[:2],
            self._pooled.shape[::-1],
            dst=self._aligned,
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderValue=(-1e30,),
        )


@kernel
def _trust(top: Array, nearby: Array, contrast: Array) -> None:
    """Turn each cell's contrast into its confidence."""
    f = np.float32
    for y in range(top.shape[0]):
        for x in range(top.shape[1]):
            sure = min(max((contrast[y, x] - f(_CHANCE)) * f(1 / (_CERTAIN - _CHANCE)), f(0)), f(1))
            share = min(top[y, x] / (f(_DOMINANT) * nearby[y, x]), f(1))
            contrast[y, x] = sure * (share * share) ** 2
