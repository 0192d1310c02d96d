"""The method `labeled-laplacian`: a stack in; a picture from depth spread from its edges out.

This is the method of Li et al. (see `stages/refine/labeled_laplacian.py`).
"""

import numpy as np

from ...stages.decide.sharpest import Sharpest
from ...stages.frames import Array
from ...stages.imaging.filters import gaussian
from ...stages.measure.measures import gradient
from ...stages.stack import Fusion, Stack, typical_step
from ..config import Config
from .aligned import aligned_frames, render_depth, value_range


def fuse(stack: Stack, config: Config) -> Fusion:
    from ...stages.refine.labeled_laplacian import labeled_propagation  # loads SciPy

    measured, sources, guide = sparse_depth(stack, config)
    step = np.float32(typical_step(stack.positions))
    depth = labeled_propagation(measured, sources, guide) * step
    return Fusion(render_depth(stack, depth, config), depth, sources.astype(np.float32))


def sparse_depth(stack: Stack, config: Config) -> tuple[Array, Array, Array]:
    """The sharpest position in steps (equation 2), where it is reliable, and the guide picture.

    The guide is the composite, scaled to a range of 1.
    """
    from ...stages.refine.labeled_laplacian import source_points

    step, (black, span) = typical_step(stack.positions), value_range(stack)
    sharpest = Sharpest(stack.geometry.size)
    for frame in aligned_frames(stack, config):
        response = gradient(gaussian(frame.grey / span, config.measure.sigma or 0))
        sharpest.add(response, frame.inside, frame.position / step)
    guide = (stack.composite.astype(np.float32) - black) / span
    return sharpest.position, source_points(sharpest.response), guide
