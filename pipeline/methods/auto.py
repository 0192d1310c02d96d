"""`auto`: the live decision, refined and rendered once more."""

import numpy as np

from ...stages.buffers import cell_side
from ...stages.filters import enlarge, shrink
from ...stages.fuse.repaint import Repainter
from ...stages.refine.anisotropic import Evidence, smooth_depth
from ...stages.stack import Fusion, Stack, typical_step
from ..config import Config


def fuse(stack: Stack, config: Config) -> Fusion:
    side, size = cell_side(stack.form), stack.form.size
    step = np.float32(typical_step(stack.positions))
    evidence = [Evidence(stack.depth / step, stack.confidence)]
    depth = smooth_depth(evidence, shrink(stack.composite, side), config.refine) * step
    image = np.empty_like(stack.composite)
    repainter = Repainter(stack.composite, stack.index, side, image)
    list(repainter.repaint(depth, stack.slices, stack.positions))
    return Fusion(image, enlarge(depth, side, size), enlarge(stack.confidence, side, size))
