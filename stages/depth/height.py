"""Each frame's amplitudes of detail in; readings of each point's height, in three windows, out.

The windows are about 3, 12 and 40 pixels wide. A wider one fills in where the finer see only noise.
Only a point's own detail counts: a peak far weaker than one nearby may be the rim of that one's
blur, and is distrusted.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import block_means, enlarge, gaussian, greatest_within, ramp
from ..scores import BROAD_FACTOR
from ..stack import focus_spans
from .curves import FocusCurves, Summit
from .energies import Amplitudes


class _Window(NamedTuple):
    sigma: float
    """In the broad energy's cells. The finest window is applied before the frames get here."""
    chance: float
    """The log ratio of a curve's top to its floor that noise alone gives: confidence 0."""
    certain: float
    """The ratio that noise cannot give: confidence 1. Higher trusts less of a faint specimen."""
    error: float
    """In steps, of a reading of a narrow peak that is barely above the noise."""
    pull: float
    """What a reading counts for against the smoothing. Wide ones repeat their neighbours'."""


_FINE = _Window(sigma=0, chance=0.9, certain=1.3, error=0.16, pull=3)
_WIDER = (
    _Window(sigma=0.7, chance=0.3, certain=1.08, error=0.4, pull=0.6),
    _Window(sigma=2.0, chance=0.12, certain=0.3, error=0.4, pull=0.3),
)
_RIM_NEAR, _RIM_FAR = 0.175, 0.135
"""A peak lower than these shares of one within 3 and 8 cells may be the rim of that one's blur.
Higher removes more false heights, and more true ones beside strong edges."""
_RIM_BROAD = 0.085
"""The same for the cells that a wide window takes in."""
_TWO_LAYERS = 0.15
"""The confidence that is left where a curve has two peaks. Higher trusts the stronger more."""
_MOST_PLANES = 200
"""The wide windows average the frames into this many focus positions at most, to bound memory."""


class Reading(NamedTuple):
    """What one window says of each cell."""

    depth: Array
    """In steps."""
    confidence: Array
    error: Array
    """The standard uncertainty that noise gives the depth, in steps."""
    at_end: Array
    """1 where the cell was sharpest at an end of the sweep, and 0 elsewhere."""
    pull: float = 1.0


class BroadEnergies:
    """The frames' broad energies, averaged at each focus. Negative where a frame does not reach."""

    def __init__(self, lowest: float, highest: float) -> None:
        self._lowest, self._width = lowest, max(0.5, (highest - lowest) / _MOST_PLANES)
        self._sums: dict[int, tuple[Array, float, int]] = {}

    def add(self, frame: Amplitudes, position: float) -> None:
        energy = np.where(block_means(frame.fine, BROAD_FACTOR) < 0, np.float32(-1e9), frame.broad)
        key = round((position - self._lowest) / self._width)
        total, positions, count = self._sums.get(key, (np.zeros_like(energy), 0.0, 0))
        self._sums[key] = total + energy, positions + position, count + 1

    def planes(self) -> dict[float, Array]:
        """By position, in rising order."""
        ordered = (self._sums[key] for key in sorted(self._sums))
        return {positions / count: total / count for total, positions, count in ordered}


def read_heights(fine: Summit, broad: dict[float, Array]) -> list[Reading]:
    """The readings from fine to wide, all at the size of the finest."""
    rim = np.maximum(
        _RIM_NEAR * greatest_within(fine.top, 3), _RIM_FAR * greatest_within(fine.top, 8)
    )
    first = _reading(fine, _FINE, np.minimum(fine.top / rim, 1) ** 4)
    # Just outside a sharp edge, the rim of its blur grows right up to the end of the sweep.
    beside_peak = greatest_within(first.confidence * ~fine.at_end, 4)
    readings = [first._replace(confidence=first.confidence * (1 - fine.at_end * beside_peak))]

    size, top = fine.top.shape, np.maximum(np.max(list(broad.values()), axis=0), 1e-20)
    weights = _pooling_weights(top, block_means(readings[0].confidence, BROAD_FACTOR))
    own = np.minimum(np.sqrt(top / greatest_within(top, 3)) / _RIM_FAR, 1) ** 3
    unsure = _unsure(readings[0].confidence, 4)
    for window in _WIDER:
        *planes, pull = _reading(_pooled_summit(broad, weights, window.sigma), window, own)
        depth, confidence, error, at_end = (enlarge(plane, BROAD_FACTOR, size) for plane in planes)
        readings.append(Reading(depth, confidence * unsure, error, at_end, pull))
        unsure *= _unsure(confidence, 8)
    return readings


def _reading(summit: Summit, window: _Window, own: Array) -> Reading:
    """`own` says, from 0 to 1, how surely the peak is no rim of a neighbour's blur."""
    confidence = ramp(summit.contrast, window.chance, window.certain) * own
    confidence[~summit.single] *= _TWO_LAYERS
    noise = np.minimum(window.chance / summit.contrast, 1)
    error = window.error * noise * np.sqrt(np.maximum(summit.width, 1))
    at_end = summit.at_end.astype(np.float32)
    return Reading(summit.position, confidence, error, at_end, window.pull)


def _unsure(confidence: Array, radius: int) -> Array:
    """Where a wider window is needed. Near a sure edge it would only repeat that edge's depth."""
    sure = np.maximum(confidence, cv2.blur(confidence, (2 * radius + 1,) * 2))
    return np.asarray(np.clip(1 - 3 * sure, 0, 1))


def _pooling_weights(top: Array, sure: Array) -> Array:
    """A wide window listens to its faint cells: not to strong edges, nor to their rims."""
    equalising = 1 / (top + np.percentile(top, 20))
    own = np.clip(top / (_RIM_BROAD**2 * greatest_within(top, 2)), 1e-3, 1) ** 2
    return np.asarray(equalising * np.clip(1 - 3 * sure, 0.02, 1) * own, np.float32)


def _pooled_summit(broad: dict[float, Array], weights: Array, sigma: float) -> Summit:
    total, amplitudes = gaussian(weights, sigma), []
    for energy in broad.values():
        if (seen := energy >= 0).all():
            amplitudes.append(cv2.sqrt(gaussian(energy * weights, sigma) / total))
        else:
            pooled = gaussian(energy * seen * weights, sigma)
            pooled /= np.maximum(gaussian(seen * weights, sigma), 1e-6 * total)
            amplitudes.append(np.where(seen, np.sqrt(pooled), np.float32(-1)))
    curves, spans = FocusCurves(weights.shape), focus_spans(dict(enumerate(broad)))
    for position, amplitude in zip(broad, amplitudes, strict=True):
        curves.survey(amplitude, position)
    for number, (position, amplitude) in enumerate(zip(broad, amplitudes, strict=True)):
        curves.gather(amplitude, position, spans[number])
    return curves.summit()
