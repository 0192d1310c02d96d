"""What the default engine's stages hand one another: a frame's scores, and then its shares.

The engine splits a frame into its *smooth part*, which is level 2 of its pyramid, and the *detail*
above that. The detail is weighed as one, and each octave of the smooth part at its own scale.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .frames import Allocate, Array, FrameFormat
from .imaging.filters import blocks_in, shrink_factor

SMOOTH_SIDE = 4
"""Pixels across a cell of the smooth part."""
TILE_SIDE = 16
"""Pixels across a tile. A frame's detail is skipped in the tiles where it hardly counts."""
FEW_FRAMES = 3
"""So few frames are each far sharper or far softer than the others, and are not blended."""
BROAD_FACTOR = 4
"""How many times coarser than `Scores.energy` the plane `Scores.broad_energy` is."""

THIRD_OCTAVE = 0.04
"""What octave 2 counts for, beside octave 0. Higher suits softer optics, and lets the rims of blurs
win."""

_LARGE_FRAME = 600_000
"""Pixels above which the detail is weighed for 4×4 pixels at once instead of 2×2. That takes a
quarter of the time, and is a little less exact round things that are only a few pixels wide."""
_MOST_HEIGHTS = 1_500_000
"""Points for which heights are measured. A lens seldom resolves more, and each costs memory."""
_BASE_CELLS = 24
"""The least height and width of the coarsest level. Fewer blend brightness over longer
distances."""


def weight_side(form: FrameFormat) -> int:
    """How many pixels across share one weight for their detail."""
    return SMOOTH_SIDE if form.height * form.width > _LARGE_FRAME else 2


def height_side(form: FrameFormat) -> int:
    """How many pixels across share one height."""
    return max(2, shrink_factor(form.size, _MOST_HEIGHTS))


def base_level(form: FrameFormat) -> int:
    """The coarsest level of the pyramid: that of the tiles, or a coarser one for a large frame."""
    return max(TILE_SIDE, min(form.size) // _BASE_CELLS).bit_length() - 1


@dataclass(frozen=True)
class Noise:
    """A frame's noise, in its own units of brightness."""

    amplitude: float
    """As it shows in the scores."""
    white_energy: float
    """The energy in the finest octave that is surely noise, and may be filtered out."""
    finest_energy: float = 0.0
    """All the energy that plain areas have in that octave; dark ones, if they have more."""


@dataclass(frozen=True)
class Scores:
    """What is measured in one frame, in its own geometry and units of brightness."""

    fine: Array
    """How sharp the detail is, for cells of `weight_side`. For a large frame it is `coarse`."""
    coarse: Array
    """The same for the cells of the smooth part."""
    broad: Array
    """For those cells: the amplitude of the smooth part's own octaves."""
    claim: Array
    """For those cells: how surely no neighbour's blur lies over them in this frame."""
    middling: Array
    """For those cells: the amplitude of octaves 1 and 2, which the live focus curves follow."""
    octaves: Array
    """For those cells, the energies that the scores are made of: that of all octaves as they count,
    of the smooth part's own, and of octave 1."""
    tiles: Array
    """The means over each tile of: the first two of those, octave 0, octave 1, and brightness."""
    energy: Array
    """The energy of the detail, for cells of `height_side`. Heights are read from it."""
    broad_energy: Array
    """That of its coarser half alone, in which noise counts for less."""

    @classmethod
    def create(cls, form: FrameFormat, allocate: Allocate = np.zeros) -> Self:
        cells, heights = blocks_in(form.size, SMOOTH_SIDE), blocks_in(form.size, height_side(form))
        coarse, side = allocate(cells, np.float32), weight_side(form)
        return cls(
            fine=coarse
            if side == SMOOTH_SIDE
            else allocate(blocks_in(form.size, side), np.float32),
            coarse=coarse,
            broad=allocate(cells, np.float32),
            claim=allocate(cells, np.float32),
            middling=allocate(cells, np.float32),
            octaves=allocate((3, *cells), np.float32),
            tiles=allocate((5, *blocks_in(form.size, TILE_SIDE)), np.float32),
            energy=allocate(heights, np.float32),
            broad_energy=allocate(blocks_in(heights, BROAD_FACTOR), np.float32),
        )


@dataclass(frozen=True)
class Shares:
    """What share, from 0 to 1, one frame gets of all the weight so far. All lie on the canvas."""

    levels: list[Array]
    """The frame's smooth part, and the coarser levels of its pyramid."""
    of_levels: list[Array]
    of_detail: Array
    tiles: Array
    """uint8: 1 for the tiles in which the frame counts."""
