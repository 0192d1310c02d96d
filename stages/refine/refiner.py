"""The refine stage: each snapshot of the growing depth map in, a dense depth map out."""

import cv2
import numpy as np

from ..buffers import Snapshot
from ..frames import Array
from ..imaging.filters import to_grey
from .anisotropic import Evidence, smooth_depth
from .settings import RefineSettings

_MOSTLY_UNCHANGED = 0.9
"""The share of cells whose depth must be unchanged to start from the last answer. Lower does so
more often, which is faster but fills new gaps less well.
"""


class Refiner:
    """Refines the snapshots of one stack, each starting from the last answer where that holds."""

    def __init__(self, settings: RefineSettings) -> None:
        self._settings = settings
        self._last: tuple[Array, Array] | None = None

    def refine(self, snapshot: Snapshot, step: float) -> None:
        """Write `snapshot.refined`. `step` is the distance between frames, in the depth's unit."""
        measured = snapshot.depth / np.float32(step)
        labeled = self._settings.method == "labeled-laplacian"
        answer = _propagate(measured, snapshot) if labeled else self._smooth(measured, snapshot)
        np.multiply(answer, step, out=snapshot.refined)

    def _smooth(self, measured: Array, snapshot: Snapshot) -> Array:
        start = None
        if self._last is not None:
            before, answer = self._last
            changed = (np.abs(measured - before) > 1) & (snapshot.confidence > 0)
            # While the focus travels, gaps must be filled anew, which the pyramid does faster.
            if 1 - changed.mean() > _MOSTLY_UNCHANGED:
                start = np.where(changed, measured, answer)
        evidence = [Evidence(measured, snapshot.confidence)]
        self._last = measured, smooth_depth(evidence, snapshot.guide, self._settings, start)
        return self._last[1]


def _propagate(measured: Array, snapshot: Snapshot) -> Array:
    """Labeled-Laplacian propagation of a snapshot.

    The paper takes the greatest gradient of any frame. A snapshot has no frames, so the gradient of
    the fused picture stands in for it.
    """
    from .labeled_laplacian import labeled_propagation, source_points  # loads SciPy

    guide = snapshot.guide / np.float32(np.ptp(snapshot.guide) or 1)
    slopes = (cv2.Sobel(to_grey(guide), -1, *order, ksize=1) for order in ((1, 0), (0, 1)))
    sources = source_points(cv2.magnitude(*slopes) / 2) & (snapshot.confidence > 0.5)
    return labeled_propagation(measured, sources, guide)
