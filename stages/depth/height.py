"""Each frame's amplitudes of detail in; the focus position of each point, and its confidence, out.

A narrow peak is best located by the parabola through its top. A broad one is as flat at the top as
the noise is rough, and its centre of mass is far steadier. The frames are gone through twice.
"""

from functools import cached_property

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import block_means, enlarge, gaussian
from ..imaging.jit import kernel
from .energies import Amplitudes
from .peaks import Peaks

_LEVEL = 0.5
"""The centre of mass is that of the curve above this share of the way from its floor to its top.
Lower is steadier on broad peaks, and feels their lopsided feet."""
_CONTRASTS = ((0.8, 1.6), (0.3, 0.8), (0.1, 0.3))
"""For each window, the log ratios of top to floor that noise alone gives, and that it cannot.
Confidence rises from 0 to 1 between them. Higher trusts less of a faint specimen."""
_DOMINANT = 0.1
"""A peak lower than this share of one nearby may be the rim of that one's blur. Higher removes
more false heights, and more true ones beside strong edges."""


class HeightReader:
    """Reads three windows, of about 3, 12 and 40 pixels. A wider one fills in for the finer."""

    def __init__(self, frame: Amplitudes) -> None:
        self._curves = [_Curves(plane.shape) for plane in _windows(frame)]

    def survey(self, frame: Amplitudes, position: float) -> None:
        """The first pass, which finds each curve's top and floor."""
        for curves, amplitude in zip(self._curves, _windows(frame), strict=True):
            curves.peaks.add(amplitude, position)

    def gather(self, frame: Amplitudes, position: float, span: float) -> None:
        """The second pass. `span` is the stretch of focus that the frame stands for, in steps."""
        for curves, amplitude in zip(self._curves, _windows(frame), strict=True):
            curves.gather(amplitude, position, span)

    def read(self) -> list[tuple[Array, Array]]:
        """For each window a depth and a confidence, at the size of the finest."""
        size = self._curves[0].peaks.top().shape
        unsure: Array = np.ones(size, np.float32)
        readings = []
        for curves, side, contrasts in zip(self._curves, (1, 4, 8), _CONTRASTS, strict=True):
            depth, confidence = (enlarge(plane, side, size) for plane in curves.read(*contrasts))
            readings.append((depth, confidence * unsure))
            # A wider window that takes in a sure edge would only repeat that edge's depth.
            sure = np.maximum(confidence, cv2.blur(confidence, (8 * side + 1,) * 2))
            unsure = unsure * np.clip(1 - 3 * sure, 0, 1)
        return readings


def _windows(frame: Amplitudes) -> list[Array]:
    outside = block_means(frame.fine, 4) < 0
    middle = cv2.sqrt(gaussian(frame.broad, 0.7))
    wide = cv2.sqrt(gaussian(block_means(frame.broad, 2), 1.0))
    middle[outside], wide[block_means(outside.view(np.uint8), 2) > 0] = -1, -1
    return [frame.fine, middle, wide]


class _Curves:
    """The focus curves of one window, as their peaks and their moments about those."""

    def __init__(self, size: tuple[int, ...]) -> None:
        self.peaks = Peaks(size)
        self._sums = np.zeros((3, *size), np.float32)

    def gather(self, amplitude: Array, position: float, span: float) -> None:
        peak, top, floor = (plane.reshape(-1) for plane in self._summit[:3])
        _gather(amplitude.reshape(-1), position, span, peak, top, floor, self._sums.reshape(3, -1))

    def read(self, chance: float, certain: float) -> tuple[Array, Array]:
        peak, top, _, contrast = self._summit
        mass, moment, second = self._sums
        centre = moment / (mass + 1e-20)
        spread = np.sqrt(np.maximum(second / (mass + 1e-20) - centre**2, 0))
        # One hump spreads about a third of its mass. Two layers spread far more; the higher wins.
        one_hump = spread < 0.7 * mass + 0.3
        depth = peak + np.where(one_hump, np.clip(mass - 1, 0, 1) * centre, 0)

        confidence = np.clip((contrast - chance) / (certain - chance), 0, 1)
        nearby = enlarge(cv2.dilate(block_means(top, 2), np.ones((7, 7), np.uint8)), 2, top.shape)
        confidence *= np.clip(top / (_DOMINANT * nearby), 0, 1) ** 3
        return depth, np.where(one_hump, confidence, confidence / 4)

    @cached_property
    def _summit(self) -> tuple[Array, ...]:
        top = self.peaks.top()
        peak, contrast = np.empty((2, *top.shape), np.float32)
        self.peaks.read(peak, contrast)
        return peak, top, top * np.exp(-np.maximum(contrast, 0)), contrast


@kernel
def _gather(
    amplitude: Array,
    position: float,
    span: float,
    peak: Array,
    top: Array,
    floor: Array,
    sums: Array,
) -> None:
    f = np.float32
    mass, moment, second = sums[0], sums[1], sums[2]
    for i in range(len(amplitude)):
        height = (amplitude[i] - floor[i]) / (top[i] - floor[i] + f(1e-12))
        weight = max(height - f(_LEVEL), f(0)) * f(span / (1 - _LEVEL))
        offset = f(position) - peak[i]
        mass[i] += weight
        moment[i] += weight * offset
        second[i] += weight * offset * offset
