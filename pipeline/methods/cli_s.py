"""The method `cli-s`: a stack in; its live composite, as it stands, out.

It needs no past frames. The decision and the reference are in `stages/decide/cli_s.py`.
"""

import numpy as np

from ...stages.imaging.filters import enlarge
from ...stages.stack import Fusion, Stack, typical_step
from ..config import Config


def fuse(stack: Stack, config: Config) -> Fusion:
    side, size = stack.geometry.cell_side, stack.geometry.size
    winner, half = stack.positions[stack.index], typical_step(stack.positions) / 2
    between = enlarge(stack.depth, side, size)
    # Use the interpolated depth only within half a step of the frame that the picture shows.
    depth = np.where(np.abs(between - winner) <= half, between, winner)
    return Fusion(stack.composite, depth, enlarge(stack.confidence, side, size))
