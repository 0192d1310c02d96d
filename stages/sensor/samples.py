"""A stack's frames in, one at a time; a few of them, spread over its motion, out."""

from typing import NamedTuple

import numpy as np

from ..frames import Array, FrameFormat
from ..geometry.pose import Pose, corner_shift, inverse
from ..imaging.filters import to_grey

_BUDGET = 100_000_000
"""Bytes for the samples. More tell marks from detail more surely in very large frames."""
_CAPACITY = (8, 12)
"""The least and the most room, in samples. A long stack fills between half and all of it."""
_LEAST_MOTION = 0.5
"""Pixels that a corner must have moved since the last frame that counted. Less lets a resting
stack crowd out the rest of the sweep."""


class Sample(NamedTuple):
    """One frame, as it lay on the sensor."""

    grey: Array
    pose: Pose
    position: float


class Sampler:
    """Keeps every n-th frame that has moved, and doubles n when full. A steady stack costs one."""

    def __init__(self, form: FrameFormat) -> None:
        self.samples: list[Sample] = []
        self._size = form.size
        self._capacity = int(np.clip(_BUDGET * form.channels // form.working_bytes, *_CAPACITY))
        self._last: Pose | None = None
        self._counted, self._stride = 0, 1

    def add(self, pixels: Array, pose: Pose, position: float) -> None:
        if self._last and (pose.affine == self._last.affine or self._rests(pose, self._last)):
            return
        if self._counted % self._stride == 0 and len(self.samples) == self._capacity:
            self.samples, self._stride = self.samples[::2], 2 * self._stride
        if self._counted % self._stride == 0:
            grey = to_grey(pixels)
            self.samples.append(Sample(grey if grey.flags.owndata else grey.copy(), pose, position))
        self._last, self._counted = pose, self._counted + 1

    def _rests(self, pose: Pose, last: Pose) -> bool:
        return corner_shift(pose.matrix @ inverse(last.matrix), self._size) < _LEAST_MOTION
