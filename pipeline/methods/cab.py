"""`cab`: content-adaptive blurring, Algorithm 3 of its paper, for any stack."""

import cv2
import numpy as np

from ...stages.frames import Array, quantise
from ...stages.measure.cab import adaptively_blurred
from ...stages.stack import Fusion, Stack
from ..config import Config
from ..outputs.display import visible
from .views import View, value_range, views

_THRESHOLD = 8 / 255
"""τ"""
_GAP, _UNKNOWN, _POOL = 7, 3, 9
"""In pixels: gaps that are closed, the trimap's reach either way, and the window of comparison."""


def fuse(stack: Stack, config: Config) -> Fusion:
    from ...stages.decide.regions import close_gaps, cut_along_edges, whole_regions  # loads SciPy

    settings, (black, span) = config.cab, value_range(stack)

    def change(view: View) -> Array:
        blurred = adaptively_blurred(view.grey, settings.iterations)
        return np.asarray(np.abs(view.grey - blurred) / np.float32(span) * view.inside)

    most = np.zeros(stack.form.size, np.float32)
    for view in views(stack, config) if settings.compare else ():
        np.maximum(most, cv2.blur(change(view), (_POOL, _POOL)), out=most)

    # Equation 15: the mean of the frames that are sharp, or of all where none is.
    sharp, everything = _Mean(stack), _Mean(stack)
    for view in views(stack, config):
        changed = change(view)
        leads = cv2.blur(changed, (_POOL, _POOL)) >= most
        found = leads if settings.compare else close_gaps(changed > _THRESHOLD, _GAP)
        region = whole_regions(found, largest_only=settings.largest_only, holes=leads)
        region = cut_along_edges(region, visible(view.pixels, (black, black + span)), _UNKNOWN)
        sharp.add(view, region & view.inside)
        everything.add(view, view.inside)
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
        self._pixels = np.zeros(stack.form.shape, np.float32)
        self._positions, self.count = np.zeros((2, *stack.form.size), np.float32)

    def add(self, view: View, where: Array) -> None:
        self._pixels[where] += view.pixels[where]
        self._positions[where] += view.position
        self.count += where

    def result(self) -> tuple[Array, Array]:
        count = np.maximum(self.count, 1)
        return self._pixels / count[..., None], self._positions / count
