"""The methods `pixel` and `pyramid`: a stack in; a picture by the sum-modified Laplacian out.

Both are Bergenroth and Bankell's (see `stages/fuse/pyramid.py`).
"""

import numpy as np

from ...stages.decide.sharpest import Sharpest
from ...stages.frames import Array, quantise
from ...stages.fuse.pyramid import PyramidBlend
from ...stages.imaging.filters import gaussian
from ...stages.measure.measures import sml
from ...stages.stack import Fusion, Stack
from ..config import Config
from .aligned import AlignedFrame, aligned_frames


def pixel(stack: Stack, config: Config) -> Fusion:
    """Section 2.4.1: each pixel from the frame with the highest measure."""
    sharpest, image = Sharpest(stack.geometry.size), stack.composite.copy()
    for frame in aligned_frames(stack, config):
        wins = sharpest.add(_focus(frame, config), frame.inside, frame.position)
        np.copyto(image, frame.pixels, where=wins[..., None])
    return Fusion(image, sharpest.position, sharpest.confidence())


def pyramid(stack: Stack, config: Config) -> Fusion:
    """Equations 6 to 8. The weights are normalised first, which takes a pass of its own."""
    sharpest, total = Sharpest(stack.geometry.size), np.zeros(stack.geometry.size)

    def weight(frame: AlignedFrame, focus: Array) -> Array:
        return np.asarray((focus.astype(float) ** config.pyramid.exponent + 1e-200) * frame.inside)

    for frame in aligned_frames(stack, config):
        focus = _focus(frame, config)
        sharpest.add(focus, frame.inside, frame.position)
        total += weight(frame, focus)
    blend = PyramidBlend()
    for frame in aligned_frames(stack, config):
        share = weight(frame, _focus(frame, config)) / np.maximum(total, 1e-300)
        blend.add(frame.pixels, share.astype(np.float32))
    blend.add(stack.composite, (total == 0).astype(np.float32))
    image = quantise(blend.result(), stack.composite.dtype)
    return Fusion(image, sharpest.position, sharpest.confidence())


def _focus(frame: AlignedFrame, config: Config) -> Array:
    return sml(gaussian(frame.grey, config.measure.sigma or 0), config.pyramid.window)
