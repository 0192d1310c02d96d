"""`cab`: content-adaptive blurring, Algorithm 3 of its paper, for any stack."""

import cv2
import numpy as np

from ...stages.frames import Array, quantise
from ...stages.imaging.display import visible
from ...stages.measure.cab import adaptively_blurred
from ...stages.stack import Fusion, Stack
from ..config import Config
from .aligned import AlignedFrame, aligned_frames, value_range

_THRESHOLD = 8 / 255
"""τ"""
_GAP, _UNKNOWN, _POOL = 7, 3, 9
"""In pixels: gaps that are closed, the trimap's reach either way, and the window of comparison."""


def fuse(stack: Stack, config: Config) -> Fusion:
    from ...stages.decide.regions import close_gaps, cut_along_edges, whole_regions  # loads SciPy

    settings, (black, span) = config.cab, value_range(stack)

    def change(frame: AlignedFrame) -> Array:
        blurred = adaptively_blurred(frame.grey, settings.iterations)
        return np.asarray(np.abs(frame.grey - blurred) / np.float32(span) * frame.inside)

    most = np.zeros(stack.geometry.size, np.float32)
    for frame in aligned_frames(stack, config) if settings.compare else ():
        np.maximum(most, cv2.blur(change(frame), (_POOL, _POOL)), out=most)

    # Equation 15: the mean of the frames that are sharp, or of all where none is.
    sharp, everything = _Mean(stack), _Mean(stack)
    for frame in aligned_frames(stack, config):
        changed = change(frame)
        leads = cv2.blur(changed, (_POOL, _POOL)) >= most
        found = leads if settings.compare else close_gaps(changed > _THRESHOLD, _GAP)
        region = whole_regions(found, largest_only=settings.largest_only, holes=leads)
        region = cut_along_edges(region, visible(frame.pixels, (black, black + span)), _UNKNOWN)
        sharp.add(frame, region & frame.inside)
        everything.add(frame, frame.inside)
    unclaimed = sharp.count == 0
    (image, depth), (plain, middle) = sharp.result(), everything.result()
    if len(stack.records) > 2:  # the mean of a whole sweep is a blur
        plain, middle = stack.composite, stack.positions[stack.index]
    image[unclaimed], depth[unclaimed] = plain[unclaimed], middle[unclaimed]
    return Fusion(
        quantise(image, stack.composite.dtype), depth, (sharp.count == 1).astype(np.float32)
    )


class _Mean:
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
