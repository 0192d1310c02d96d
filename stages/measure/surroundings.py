"""A frame's energies of detail in; its scores, in which each cell's surroundings count too, out.

A share of the detail round about is added to each score. Near a strong edge the frame in which that
edge is sharp then wins, and not the frame that has the rim of its blur there.

This is the second half of the default measure. A frame that only repeats others is spared it.
"""

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import amplitude, enlarge, gaussian, ramp
from ..imaging.jit import kernel
from ..imaging.pyramid import halve
from ..scores import SMOOTH_SIDE, THIRD_OCTAVE, TILE_SIDE, Noise, Scores
from .noise import WHITE_RATIO

_FINE_SIGMA = 0.7
"""The window of the fine score, in cells of 2 pixels. Wider is steadier, and loses thin things."""
_COARSE_SIGMA = 0.5
"""The same for the coarse score, in cells of 4 pixels."""
_NEAR_SIGMA = 1.5
"""The window of the detail nearby, in cells of 4 pixels."""
_NEAR = 0.18
"""What the detail nearby adds. Higher removes more halo, and more texture beside strong edges."""
_FAR = 0.025
"""The same for the detail within about 16 pixels."""
_FAR_SOFT = 6.0
"""How much more the coarse octaves count in that. Higher lets soft edges keep blur away too."""
_BROAD_SIGMA = 1.2
"""The window of the coarse octaves' own amplitude, in cells of 4 pixels."""
_CRISP = 0.35
"""The ratio of octave 0's amplitude to octave 1's from which a region counts as crisp. Fringes and
the rims of blurs stay below it. Higher distrusts soft but real specks too."""
_CRISP_RAMP = 0.2
"""How much higher that ratio is where a region counts as wholly crisp."""
_CLAIM_NOISE = 1.5
"""Noise amplitudes that a speck must exceed to claim its place. Lower lets noise claim."""
_CLAIM_FAR = 0.1
"""What distant detail claims, beside a crisp speck on the spot. Higher spreads a strong edge's
brightness further."""
_CLAIM_IN_SHADE = 1.5
"""What a soft edge at any distance counts for in that, where it is dark. Lower lets the lamp's blur
glow in the middle of wide, plain things; higher overrules their faint texture."""
_EDGE_IN_SHADE, _EDGE_SIGMA = 15.0, 0.5
"""What octave 1 counts for there, in a window of so many tiles. It fades faster with defocus than
the coarser ones, and so tells a limb's own edge from its neighbour's blur. Outside the shade it
would let fringes claim."""
_SHADE = (0.5, 0.9)
"""How much darker than the lit parts a tile is when that begins, and when it counts in full. Lower
blurs faint things that lie behind the specimen."""
_TINY = np.float32(1e-36)
_CELLS = TILE_SIDE // SMOOTH_SIDE


def add_surroundings(scores: Scores, noise: Noise, window: float = 1.0) -> None:
    """Fill in `fine`, `coarse`, `broad` and `claim`. `window` multiplies the windows' widths."""
    detail, soft, second = scores.octaves
    detail_tiles, soft_tiles, finest_tiles, second_tiles, grey_tiles = scores.tiles
    amplitude(soft, _BROAD_SIGMA * window, scores.broad)
    wide = cv2.scaleAdd(soft_tiles, _FAR_SOFT, detail_tiles)
    far = _in_cells(amplitude(wide, 1), detail)
    around = amplitude(detail, _NEAR_SIGMA * window)
    cv2.addWeighted(around, _NEAR, far, _FAR, 0, around)
    cv2.add(amplitude(detail, _COARSE_SIGMA * window, scores.coarse), around, scores.coarse)
    if scores.fine is not scores.coarse:
        fine = cv2.scaleAdd(enlarge(soft, 2, scores.energy.shape), THIRD_OCTAVE, scores.energy)
        amplitude(fine, _FINE_SIGMA * window, scores.fine)
        cv2.add(scores.fine, enlarge(around, 2, fine.shape), scores.fine)

    if (shade := _shade(grey_tiles)).any():
        distant = _spread(soft_tiles) * shade * np.float32(_FAR_SOFT * _CLAIM_IN_SHADE)
        noise_energy = np.float32(_CLAIM_NOISE * WHITE_RATIO * noise.finest_energy)
        edges = amplitude(np.maximum(second_tiles - noise_energy, 0), _EDGE_SIGMA) * shade
        around = amplitude(np.maximum(wide, distant), 1)
        far = _in_cells(cv2.scaleAdd(edges, _EDGE_IN_SHADE, around), detail)
    # Only where a frame is crisp may a speck claim its place: fringes and rims of blur are soft.
    crisp = _in_cells(_crispness(finest_tiles, second_tiles, noise.finest_energy), detail)
    amplitude(second, _COARSE_SIGMA, scores.claim)
    _claim(scores.claim.reshape(-1), crisp.reshape(-1), far.reshape(-1), noise.amplitude)


def _in_cells(tiles: Array, like: Array) -> Array:
    return enlarge(tiles, _CELLS, like.shape)


def _shade(grey: Array) -> Array:
    """From 0 to 1: how dark each tile is. Blur spreads light, so that is where it shows most."""
    rank = 3 * grey.size // 4
    lit = np.partition(grey, rank, axis=None)[rank]
    return ramp(1 - grey / lit, *_SHADE) if lit > _TINY else np.zeros_like(grey)


def _spread(energy: Array) -> Array:
    """The greatest root mean square round each tile, in windows of all sizes.

    The middle of a plain area so hears of the edges round it, however many pixels wide it is.
    """
    top = energy.max() + _TINY  # the squares of the energies themselves could overflow
    levels = [np.square(energy / top)]
    while max(levels[-1].shape) >= 4:
        levels.append(halve(levels[-1]))
    greatest = levels.pop()
    for level in reversed(levels):
        greatest = np.maximum(enlarge(greatest, 2, level.shape), level)
    return np.asarray(np.sqrt(greatest) * top)


def _crispness(finest: Array, second: Array, finest_noise: float) -> Array:
    """From 0 to 1: whether a region has detail right down to the pixel, clear of the noise."""
    above_noise = np.maximum(gaussian(finest, 1) - np.float32(_CLAIM_NOISE * finest_noise), 0)
    ratio = np.sqrt(above_noise / (gaussian(second, 1) + _TINY + above_noise * np.float32(1e-6)))
    return ramp(ratio, _CRISP, _CRISP + _CRISP_RAMP)


@kernel
def _claim(speck: Array, crisp: Array, far: Array, noise: float) -> None:
    """In place: from the amplitude of each cell's own detail to its claim."""
    f = np.float32
    for i in range(len(speck)):
        speck[i] = max(speck[i] - f(_CLAIM_NOISE * noise), f(0)) * crisp[i] + f(_CLAIM_FAR) * far[i]
