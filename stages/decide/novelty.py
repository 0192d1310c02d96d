"""A frame's scores in; whether it is clearly sharper somewhere than all frames before it, out."""

import numpy as np

from ..frames import Array
from ..geometry.placement import Placement
from ..imaging.filters import block_means, blocks_in
from ..scores import SMOOTH_SIDE, TILE_SIDE, Noise, Scores

_CLEAR_RATIO = 1.08
"""How many times its best score so far a tile must reach. Lower lets shake pass for sharpness."""
_CLEAR_NOISE = 0.3
"""Noise amplitudes that it must have on top of that. Lower lets noise pass for sharpness."""


class Novelty:
    """A cheap look at a frame, tile by tile, that can spare it being weighed."""

    def __init__(self, canvas_size: tuple[int, ...]) -> None:
        self._best: Array = np.zeros(blocks_in(canvas_size, TILE_SIDE), np.float32)

    def add(self, scores: Scores, noise: Noise, placement: Placement, *, needed: bool) -> bool:
        """Whether to weigh a frame: if it is `needed` anyway, or if it has something new."""
        gain, tiles = (
            np.float32(placement.mean_gain),
            block_means(scores.coarse, TILE_SIDE // SMOOTH_SIDE),
        )
        tiles = placement.shrunk(TILE_SIDE).warp(tiles, outside=0) * gain
        if (
            needed
            or (tiles > _CLEAR_RATIO * self._best + _CLEAR_NOISE * noise.amplitude * gain).any()
        ):
            np.maximum(self._best, tiles, out=self._best)
            return True
        return False
