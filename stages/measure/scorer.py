"""The default measure: a frame in; how sharp it is, at whatever scale it has detail, out.

The energies of all octaves are added up, each counting for less than the one finer than it. A crisp
specimen is then judged by its finest octaves. In a soft one those hold the same noise in every
frame, so the coarser ones decide, with no switch between the two.
"""

from dataclasses import replace

import cv2
import numpy as np

from ..frames import Array, FrameFormat
from ..imaging.filters import block_means, blocks_in, enlarge, gaussian
from ..imaging.pyramid import halve, split_octave, split_two_octaves
from ..scores import (
    BROAD_FACTOR,
    SMOOTH_SIDE,
    THIRD_OCTAVE,
    TILE_SIDE,
    Noise,
    Scores,
    base_level,
    height_side,
)
from .noise import NoiseFloor
from .settings import MeasureSettings
from .surroundings import add_surroundings
from .table import MEASURES

_SECOND_OCTAVE = 0.85
"""What octave 1 counts for, beside octave 0. Higher resists noise, and sees less of fine
texture."""
_FURTHER_OCTAVES = 0.4
"""What each further octave counts for, beside the one before it."""
_MIDDLING_THIRD_OCTAVE = 0.1
"""What octave 2 counts for in the live focus curves. Higher resists noise, and flattens their
peaks."""


class Scorer:
    """Scores the frames of one stack."""

    def __init__(self, settings: MeasureSettings, form: FrameFormat, window: float = 1.0) -> None:
        """`window` multiplies the widths of the windows."""
        self._settings, self._window = settings, window
        self._base = base_level(form)
        self._height_side = height_side(form)
        self._floor = NoiseFloor(_SECOND_OCTAVE)

    def score(self, grey: Array, gain: float, rim: int, out: Scores) -> Noise:
        """Fill in all of `out`, as `measure` and then `add_surroundings` do."""
        noise = self.measure(grey, gain, rim, out)
        add_surroundings(out, noise, self._window)
        return noise

    def measure(self, grey: Array, gain: float, rim: int, out: Scores) -> Noise:
        """Fill in the energies of `out`. The `rim` outermost pixels of the frame are not trusted.

        It is the untouched frame that is measured, since resampling softens some frames more than
        others. `gain` only relates its noise to that of the others.
        """
        energy = (
            out.energy if self._height_side == 2 else np.empty(blocks_in(grey.shape, 2), np.float32)
        )
        (detail, soft, second), cells = out.octaves, TILE_SIDE // SMOOTH_SIDE
        detail_tiles, soft_tiles, finest_tiles, second_tiles, grey_tiles = out.tiles
        smooth = self._split(grey, energy, out.octaves)
        finest = detail  # until the other octaves are added to it
        _cover_rim(energy, rim)
        for plane in (finest, second):
            _cover_rim(plane, -(-rim // 2))
        for plane, tiles in (finest, finest_tiles), (second, second_tiles), (smooth, grey_tiles):
            block_means(plane, cells, tiles)
        noise = self._floor.update(finest, second_tiles, smooth, gain)
        if self._settings.kind or self._settings.sigma:  # the energies are not the pixels' own
            noise = replace(noise, white_energy=0.0)

        sharp = cv2.scaleAdd(second, _SECOND_OCTAVE, finest, detail)
        if self._height_side > 2:
            block_means(sharp, self._height_side // SMOOTH_SIDE, out.energy)
        block_means(second, self._height_side * BROAD_FACTOR // SMOOTH_SIDE, out.broad_energy)

        third, *coarser = self._coarse_octaves(smooth)
        cv2.sqrt(cv2.scaleAdd(third, _MIDDLING_THIRD_OCTAVE, second, out.middling), out.middling)
        further = coarser.pop()
        for plane in reversed(coarser):
            further = cv2.scaleAdd(enlarge(further, 2, plane.shape), _FURTHER_OCTAVES, plane, plane)
        cv2.scaleAdd(enlarge(further, 2, third.shape), _FURTHER_OCTAVES, third, soft)
        cv2.scaleAdd(soft, THIRD_OCTAVE, sharp, detail)
        block_means(soft, cells, soft_tiles)
        detail_tiles[:] = finest_tiles + _SECOND_OCTAVE * second_tiles + THIRD_OCTAVE * soft_tiles
        return noise

    def _split(self, grey: Array, energy: Array, out: Array) -> Array:
        """Write the energies of octaves 0 and 1, and return level 2.

        At level 2 they go into the first and the last plane of `out`. Their sum at level 1 goes
        into `energy`.
        """
        plane = gaussian(grey, self._settings.sigma) if self._settings.sigma else grey
        if not self._settings.kind:
            return split_two_octaves(plane, _SECOND_OCTAVE, energy, out[0], out[-1])
        finest, plane = self._octave(plane.astype(np.float32))
        second, plane = self._octave(plane)
        cv2.scaleAdd(second, _SECOND_OCTAVE, block_means(finest, 2), energy)
        block_means(finest, 4, out[0])
        block_means(second, 2, out[-1])
        return plane

    def _coarse_octaves(self, plane: Array) -> list[Array]:
        """The energies from octave 2 on, each at its own level."""
        energies = []
        for _ in range(2, self._base + 1):
            energy, plane = self._octave(plane)
            energies.append(energy)
        return energies

    def _octave(self, plane: Array) -> tuple[Array, Array]:
        """A level's energy, and the next level. A published measure's square stands for energy."""
        if not self._settings.kind:
            return split_octave(plane)
        response = MEASURES[self._settings.kind].respond(plane)
        return np.square(response, dtype=np.float32), halve(plane)


def _cover_rim(energy: Array, cells: int) -> None:
    """Replace a plane's outermost cells by the nearest that are trusted."""
    if cells and min(energy.shape) > 2 * cells:
        energy[:cells], energy[-cells:] = energy[cells], energy[-cells - 1]
        energy[:, :cells], energy[:, -cells:] = energy[:, cells, None], energy[:, -cells - 1, None]
