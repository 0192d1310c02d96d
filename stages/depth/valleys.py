"""The frames' broad energies in; the focus at which each part of a clear specimen is faintest, out.

An unstained specimen in bright field only bends the light. It has the least contrast in focus, and
more on either side, so its height is that of the deepest valley between two peaks.
"""

import numpy as np

from ..frames import Array
from ..imaging.filters import enlarge, gaussian, ramp
from ..scores import BROAD_FACTOR
from .height import Reading

_SIGMA = 1.0
"""The window, in the broad energy's cells. Wider is steadier, and mixes neighbouring cells."""
_CHANCE, _CERTAIN = 0.5, 1.5
"""The log ratios of the lower peak's energy to the valley's that noise can give, and cannot."""
_ERROR = 0.3
"""In steps. Absorption makes the two peaks unequal, which moves the valley by about so much."""


def read_valleys(broad: dict[float, Array], size: tuple[int, ...]) -> list[Reading]:
    """A reading for cells of `size`. There must be three planes at least."""
    positions = np.array(list(broad), np.float32)
    energies = np.array([gaussian(np.maximum(plane, 0), _SIGMA) for plane in broad.values()])
    before, after = np.maximum.accumulate(energies), np.maximum.accumulate(energies[::-1])[::-1]
    depths = np.log((np.minimum(before, after) + 1e-20) / (energies + 1e-20))
    depths[np.array([plane < 0 for plane in broad.values()])] = 0
    deepest = 1 + depths[1:-1].argmax(axis=0)

    # Contrast grows in proportion to the defocus, so its energy is a parabola.
    below, lowest, above = (
        np.take_along_axis(energies, deepest[None] + side, 0)[0] for side in (-1, 0, 1)
    )
    offset = np.clip((below - above) / (2 * (below + above - 2 * lowest) + 1e-20), -0.5, 0.5)
    depth = np.interp(deepest + offset, np.arange(len(positions)), positions).astype(np.float32)
    confidence = ramp(depths.max(axis=0), _CHANCE, _CERTAIN)
    depth, confidence = (enlarge(plane, BROAD_FACTOR, size) for plane in (depth, confidence))
    return [Reading(depth, confidence, np.full_like(depth, _ERROR), np.zeros_like(depth))]
