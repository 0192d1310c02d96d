"""The energy of a frame's two finest octaves, which is what `auto` decides on."""

from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array
from ..geometry.placement import Placement
from ..imaging.filters import block_means, detail_energy, shrink_factor

_SECOND_OCTAVE = 0.5
_MOST_PIXELS = 6_000_000
"""A lens seldom resolves more; the finest octave of a larger frame is mostly noise."""
_FAINT = 1.6


class Bands(NamedTuple):
    """Planes on the canvas."""

    energy: Array
    """Each of its pixels covers 2×`scale` of the frame's."""
    second: Array
    """The energy of the second octave alone, in which noise counts for less; a quarter the size."""
    grey: Array
    """Half the size."""


def band_scale(sharpest: Array, other: Array) -> int:
    """By how much to shrink frames first, judged on the grey composite and any one grey frame.

    One more halving is due where the finest octave hardly rises above its noise, but the next does.
    """
    scale = shrink_factor(sharpest.shape, _MOST_PIXELS)
    if min(sharpest.shape) < 64 * scale:
        return scale
    gain = 1 / (float(np.ptp(sharpest.astype(np.float32))) or 1)
    fine, coarse = (
        _amplitude(sharpest, side, gain, 90) / _amplitude(other, side, gain, 30)
        for side in (scale, 2 * scale)
    )
    return 2 * scale if fine < _FAINT and coarse > 1.1 * fine else scale


def measure_bands(grey: Array, placement: Placement, scale: int, unit: float) -> Bands:
    """Measured on the untouched frame, since resampling would make some frames look softer.

    `unit` is the range of the stack's values, by which all results are divided.
    """
    plane = grey if scale == 1 else block_means(grey, scale)
    half, gain = block_means(plane, 2), placement.mean_gain / unit
    fine, second = detail_energy(plane, 2, gain), detail_energy(half, 1, gain)
    halved = placement.shrunk(2 * scale)
    if edge := halved.rim:
        for energy in (fine, second):
            energy[:edge], energy[-edge:] = energy[edge], energy[-edge - 1]
            energy[:, :edge], energy[:, -edge:] = energy[:, edge, None], energy[:, -edge - 1, None]
    return Bands(
        halved.warp(cv2.scaleAdd(second, _SECOND_OCTAVE, fine, dst=fine)),
        placement.shrunk(8 * scale).warp(block_means(second, 4)),
        block_means(halved.warp(half), 2) * np.float32(gain),
    )


def _amplitude(plane: Array, side: int, gain: float, percentile: float) -> float:
    energy = block_means(detail_energy(block_means(plane, side), 2, gain), 8 // min(side, 2))
    return float(np.sqrt(np.percentile(energy, percentile))) + 1e-9
