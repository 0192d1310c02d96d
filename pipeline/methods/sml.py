"""`pixel` and `pyramid`: Bergenroth and Bankell's two methods, on the sum-modified Laplacian."""

import numpy as np

from ...stages.decide.sharpest import Sharpest
from ...stages.filters import gaussian
from ...stages.frames import Array, quantise
from ...stages.fuse.pyramid import PyramidBlend
from ...stages.measure.measures import sml
from ...stages.stack import Fusion, Stack
from ..config import Config
from .views import View, views


def pixel(stack: Stack, config: Config) -> Fusion:
    """Section 2.4.1: each pixel from the frame with the highest measure."""
    sharpest, image = Sharpest(stack.form.size), stack.composite.copy()
    for view in views(stack, config):
        wins = sharpest.add(_focus(view, config), view.inside, view.position)
        np.copyto(image, view.pixels, where=wins[..., None])
    return Fusion(image, sharpest.position, sharpest.confidence())


def pyramid(stack: Stack, config: Config) -> Fusion:
    """Equations 6 to 8. The weights are normalised first, which takes a pass of its own."""
    sharpest, total = Sharpest(stack.form.size), np.zeros(stack.form.size)

    def weight(view: View, focus: Array) -> Array:
        return np.asarray((focus.astype(float) ** config.pyramid.exponent + 1e-200) * view.inside)

    for view in views(stack, config):
        focus = _focus(view, config)
        sharpest.add(focus, view.inside, view.position)
        total += weight(view, focus)
    blend = PyramidBlend()
    for view in views(stack, config):
        share = weight(view, _focus(view, config)) / np.maximum(total, 1e-300)
        blend.add(view.pixels, share.astype(np.float32))
    blend.add(stack.composite, (total == 0).astype(np.float32))
    image = quantise(blend.result(), stack.composite.dtype)
    return Fusion(image, sharpest.position, sharpest.confidence())


def _focus(view: View, config: Config) -> Array:
    return sml(gaussian(view.grey, config.measure.sigma or 0), config.pyramid.window)
