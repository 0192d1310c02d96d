"""Each frame's smooth brightness in; the bands and patches that one frame exposed wrongly, out.

A rolling shutter, a flickering lamp or a torn frame leaves edges that pass for detail. Such a place
is far brighter or darker than in the frames round it, which agree among themselves. Defocus can do
that too, but it only moves light, so that the opposite change lies close by.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array, FrameFormat
from ..geometry.canvas import CanvasGeometry
from ..geometry.placement import Placement
from ..geometry.pose import Pose
from ..imaging.filters import block_means, gaussian, shrink_factor

_MOST_CELLS = 10_000
"""Cells in which frames are compared. More find thinner bands, and cost time in every frame."""
_WITNESSES = 4
"""The frames with which each is compared. A stack with fewer than three of them is left alone."""
_DARK = 0.05
"""The share of the mean that is added before logarithms are taken, to calm the noise of shadows."""
_LEAST_ERROR = 0.05
"""The least log ratio that counts as a wrong exposure. Lower finds fainter bands, and more blur."""
_DISAGREEMENT = 2.0
"""How many times the witnesses' own spread is needed on top of that. Lower does the same."""
_LEAST_AREA = 0.005
"""The share of the frame that must be surely wrong. Lower takes small objects for faults."""
_FEWEST_CELLS = 16
"""Fewer cells are no evidence, however small the frame."""
_AROUND = np.ones((21, 21), np.uint8)
"""The cells in which light that blur has moved is looked for. Wider allows for more blur."""
_ONE_SIDED = 0.7
"""The share of all the change there that must be left once gains and losses of light cancel."""
_RECTANGULAR = 0.85
"""The share of its bounding box that a patch fills to be the sensor's doing. A disc has 0.79."""
_STRAIGHT = 0.6
"""The same for a band right across the frame. Lower takes the blur of a long edge for one."""
_SAME_TEXTURE = 0.8
"""The correlation with the witnesses that a patch of any other shape must have inside."""
_MOST_EXCESS = 1.5
"""The highest log ratio of an overexposure. What is brighter is an object in an optical section."""
_MOST_FAULTS = 64
"""Frames whose faults are remembered, which bounds the memory."""


class _Sample(NamedTuple):
    number: int
    logarithm: Array
    level: float
    """How much of that is the whole frame's flicker."""


def band_side(form: FrameFormat) -> int:
    """Pixels across a cell."""
    return max(4, shrink_factor(form.size, _MOST_CELLS))


class BandFinder:
    """Looks through the frames of one stack."""

    def __init__(self, form: FrameFormat) -> None:
        self._side, self._stack = band_side(form), CanvasGeometry(form.size)
        self._recent: deque[_Sample] = deque(maxlen=_WITNESSES + 1)
        self._judged = -1
        self._found: dict[int, Array] = {}

    def add(self, number: int, grey: Array, side: int, pose: Pose) -> None:
        """`grey` is the frame's brightness in cells of `side` pixels."""
        placement = Placement.of(pose, self._stack.size, self._stack).shrunk(self._side)
        cells = placement.warp(block_means(grey, self._side // side))
        mean = float(cells.mean())
        if mean <= 0 or cells.min() < -_DARK * mean / 2:  # signed values have no exposure
            return
        logarithm = gaussian(np.log(cells + np.float32(_DARK * mean)), 0.7)
        level = 0.0
        if self._recent:
            last = self._recent[-1]
            level = last.level + float(np.median((logarithm - last.logarithm)[::3, ::3]))
        self._recent.append(_Sample(number, logarithm, level))
        if len(self._recent) > _WITNESSES and len(self._found) < _MOST_FAULTS:
            self._judged, judged = self._recent[_WITNESSES // 2].number, self._judged
            self._found.update(self._faults(judged, self._judged))

    def found(self) -> dict[int, Array]:
        """For the number of each faulty frame, 1 in the stack's cells that it got wrong."""
        if len(self._recent) < _WITNESSES or len(self._found) >= _MOST_FAULTS:
            return dict(self._found)
        return self._found | dict(self._faults(self._judged, self._recent[-1].number))

    def _faults(self, after: int, last: int) -> Iterator[tuple[int, Array]]:
        for own in self._recent:
            if after < own.number <= last:
                witnesses = [other for other in self._recent if other is not own]
                if (wrong := _wrong_cells(own, witnesses)) is not None:
                    yield own.number, wrong


def _wrong_cells(sample: _Sample, witnesses: list[_Sample]) -> Array | None:
    own, as_taken = sample.logarithm, np.array([other.logarithm for other in witnesses])
    flicker = np.array([other.level - sample.level for other in witnesses], np.float32)
    others = as_taken - flicker[:, None, None]
    low, high = others.min(axis=0), others.max(axis=0)
    # What is clipped does not follow the flicker, so the values as they were taken are right too.
    lowest, highest = np.minimum(low, as_taken.min(axis=0)), np.maximum(high, as_taken.max(axis=0))
    excess = own - np.minimum(np.maximum(own, lowest), highest)
    sure = np.abs(excess) > _LEAST_ERROR + _DISAGREEMENT * cv2.blur(high - low, (3, 3))
    least = max(_LEAST_AREA * own.size, _FEWEST_CELLS)
    if np.count_nonzero(sure) < least:
        return None
    usual, wrong = np.median(others, axis=0), np.zeros(own.shape, np.uint8)
    light = np.exp(own) - np.exp(own - excess)
    for sign in (1, -1):
        edge = max(_LEAST_ERROR / 2, float(np.median(np.abs(excess[sure]))) / 4)
        _, labels = cv2.connectedComponents((sign * excess > edge).view(np.uint8))
        for label in np.flatnonzero(np.bincount(labels[sure & (labels > 0)]) >= least):
            patch = (labels == label).view(np.uint8)
            around = light[cv2.dilate(patch, _AROUND) > 0]
            one_sided = sign * around.sum() > _ONE_SIDED * np.abs(around).sum()
            if one_sided and _is_exposure(patch, own, usual):
                wrong |= patch
    return wrong if wrong.any() else None


def _is_exposure(patch: Array, own: Array, usual: Array) -> bool:
    """Whether a patch is the camera's doing, and not an object that only this frame shows."""
    if np.median((own - usual)[patch > 0]) > _MOST_EXCESS:
        return False
    _, _, width, height = cv2.boundingRect(patch)
    crosses = width == patch.shape[1] or height == patch.shape[0]
    if np.count_nonzero(patch) > (_STRAIGHT if crosses else _RECTANGULAR) * width * height:
        return True
    inside = cv2.erode(patch, np.ones((7, 7), np.uint8)) > 0
    if np.count_nonzero(inside) < _FEWEST_CELLS:
        return False
    ours, theirs = ((plane - gaussian(plane, 1))[inside] for plane in (own, usual))
    return bool(ours @ theirs > _SAME_TEXTURE * np.sqrt((ours @ ours) * (theirs @ theirs)))
