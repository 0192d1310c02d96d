"""The refine stage: each snapshot of the growing depth map in, a dense depth map out."""

import numpy as np

from ..buffers import Snapshot
from ..frames import Array
from .anisotropic import Evidence, smooth_depth
from .settings import RefineSettings

_MOSTLY_UNCHANGED = 0.9


class Refiner:
    """Refines the snapshots of one stack, each starting from the last answer where that holds."""

    def __init__(self, settings: RefineSettings) -> None:
        self._settings = settings
        self._last: tuple[Array, Array] | None = None

    def refine(self, snapshot: Snapshot, step: float) -> None:
        """Write `snapshot.refined`. `step` is the distance between frames, in the depth's unit."""
        measured = snapshot.depth / np.float32(step)
        start = None
        if self._last is not None:
            before, answer = self._last
            changed = (np.abs(measured - before) > 1) & (snapshot.confidence > 0)
            # While the focus travels, gaps must be filled anew, which the pyramid does faster.
            if 1 - changed.mean() > _MOSTLY_UNCHANGED:
                start = np.where(changed, measured, answer)
        evidence = [Evidence(measured, snapshot.confidence)]
        answer = smooth_depth(evidence, snapshot.guide, self._settings, start)
        self._last = measured, answer
        np.multiply(answer, step, out=snapshot.refined)
