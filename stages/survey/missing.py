"""Each frame's pixels that were NaN or infinite in; those that no frame has, and a warning, out."""

import numpy as np

from ..buffers import Slot
from ..frames import Array
from ..geometry.placement import Placement


class MissingPixels:
    def __init__(self) -> None:
        self._frames = self._frames_with_holes = 0
        self.everywhere: Array | None = None
        """True for the canvas's values that every frame so far lacks. None if there are none."""

    def add(self, slot: Slot, placement: Placement) -> None:
        holes = slot.holes if slot.holes is not None and slot.holes.any() else None
        self._frames += 1
        self._frames_with_holes += holes is not None
        if self._frames > 1 and self.everywhere is None:
            return
        if holes is not None:
            planes = np.moveaxis(holes, 2, 0).astype(np.float32, order="C")
            lacking = np.dstack([placement.warp(plane, outside=1) > 0.5 for plane in planes])
        elif self.everywhere is not None:
            lacking = ~placement.mask()[..., None]
        else:
            return
        lacking = lacking if self.everywhere is None else lacking & self.everywhere
        self.everywhere = lacking if lacking.any() else None

    def warnings(self) -> list[str]:
        if not self._frames_with_holes:
            return []
        warning = (
            f"Some pixels are NaN or infinite in {self._frames_with_holes} of the {self._frames} "
            "frames. The other frames stand in for them, so heights there may be off by a step."
        )
        if self.everywhere is not None:
            count = np.count_nonzero(self.everywhere.any(axis=2))
            warning += f" The {count} that no frame has are 0 in the picture."
        return [warning]
