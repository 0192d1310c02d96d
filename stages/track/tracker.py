"""The track stage: a measured frame in; its focus position and the sweep's gaps out."""

import cv2

from ..buffers import Slot
from ..geometry.placement import Placement
from ..stack import Focus
from .gaps import Gaps
from .polarity import Polarity
from .position import Position, PositionEstimator
from .signature import coarse_detail, signature


class FocusTracker:
    """Follows the focus through one stack."""

    def __init__(self, cell_side: int, *, even: bool) -> None:
        """In an `even` sweep frame k lies at k, and the pictures are not consulted."""
        self._cell_side, self._even = cell_side, even
        self._estimator: PositionEstimator | None = None
        self._gaps, self._polarity = Gaps(), Polarity()

    def locate(self, slot: Slot, placement: Placement, number: int, z: float | None) -> Focus:
        """Where a frame was focused: at `z` if the source gave it, otherwise in steps."""
        coarse, side = coarse_detail(slot.cell_grey), self._cell_side
        pattern = signature(slot.cell_response, slot.cell_grey, coarse, placement, side)
        position, revised, halted = Position(float(number) if z is None else z, {})
        reverses = self._polarity.reverses(coarse, placement.shrunk(4 * side))
        if z is None and self._estimator:
            if reverses:
                self._estimator.pass_through_focus()
            position, revised, halted = self._estimator.locate(pattern, number)
        elif z is None and not self._even:
            self._estimator = PositionEstimator(pattern, number)
        sharpness = cv2.mean(slot.cell_response)[0] * placement.mean_gain
        self._gaps.revise(revised)
        self._gaps.add(number, position, pattern)
        return Focus(position, sharpness, revised, self._gaps.found(), halted, reverses)
