"""The method `cab`: a stack in; a picture joined from each frame's sharp regions out.

This is Algorithm 3 of Farid et al., content-adaptive blurring (see `stages/measure/cab.py`), for
any number of frames.
"""

import cv2
import numpy as np

from ...stages.frames import Array, quantise
from ...stages.imaging.display import visible
from ...stages.measure.cab import adaptively_blurred
from ...stages.stack import Fusion, Stack
from ..config import Config
from .aligned import AlignedFrame, aligned_frames, value_range

_THRESHOLD = 8 / 255
"""A pixel is sharp if blurring changes it by more than this share of the range (the paper's τ).
Higher ignores more noise, and more faint texture.
"""
_GAP_RADIUS = 7
"""The radius, in pixels, of gaps closed between sharp pixels. Larger joins sparser texture, and
swallows narrow blurred areas.
"""
_BORDER_REACH = 3
"""How many pixels the graph cut may move a border either way. More mend larger errors, and can
follow the wrong edge.
"""
_COMPARISON_WINDOW = 9
"""The side, in pixels, over which frames are compared. Larger resists noise, and blurs borders."""


def fuse(stack: Stack, config: Config) -> Fusion:
    from ...stages.decide.regions import close_gaps, cut_along_edges, whole_regions  # loads SciPy

    settings, (black, span) = config.cab, value_range(stack)

    def change(frame: AlignedFrame) -> Array:
        blurred = adaptively_blurred(frame.grey, settings.iterations)
        return np.asarray(np.abs(frame.grey - blurred) / np.float32(span) * frame.inside)

    greatest_change = np.zeros(stack.geometry.size, np.float32)
    for frame in aligned_frames(stack, config) if settings.compare else ():
        np.maximum(
            greatest_change,
            cv2.blur(change(frame), (_COMPARISON_WINDOW, _COMPARISON_WINDOW)),
            out=greatest_change,
        )

    # Equation 15: the mean of the frames that are sharp, or of all where none is.
    sharp, everything = _Mean(stack), _Mean(stack)
    for frame in aligned_frames(stack, config):
        changed = change(frame)
        leads = cv2.blur(changed, (_COMPARISON_WINDOW, _COMPARISON_WINDOW)) >= greatest_change
        found = leads if settings.compare else close_gaps(changed > _THRESHOLD, _GAP_RADIUS)
        region = whole_regions(found, largest_only=settings.largest_only, holes=leads)
        region = cut_along_edges(
            region, visible(frame.pixels, (black, black + span)), _BORDER_REACH
        )
        sharp.add(frame, region & frame.inside)
        everything.add(frame, frame.inside)
    unclaimed = sharp.count == 0
    (image, depth), (fallback_image, fallback_depth) = sharp.result(), everything.result()
    if len(stack.records) > 2:  # the mean of a whole sweep is a blur
        fallback_image, fallback_depth = stack.composite, stack.positions[stack.index]
    image[unclaimed], depth[unclaimed] = fallback_image[unclaimed], fallback_depth[unclaimed]
    return Fusion(
        quantise(image, stack.composite.dtype), depth, (sharp.count == 1).astype(np.float32)
    )


class _Mean:
    """The mean pixel and position of the frames that were added at each pixel."""

    def __init__(self, stack: Stack) -> None:
        self._pixels = np.zeros(stack.composite.shape, np.float32)
        self._positions, self.count = np.zeros((2, *stack.geometry.size), np.float32)

    def add(self, frame: AlignedFrame, where: Array) -> None:
        self._pixels[where] += frame.pixels[where]
        self._positions[where] += frame.position
        self.count += where

    def result(self) -> tuple[Array, Array]:
        count = np.maximum(self.count, 1)
        return self._pixels / count[..., None], self._positions / count
