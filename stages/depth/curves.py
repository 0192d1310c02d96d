"""One window's amplitude of detail in each frame in; the peak of each cell's focus curve out.

A narrow peak is best located by the parabola through its top. A broad one is as flat at the top as
the noise is rough, and its centre of mass is far steadier. The frames are gone through twice.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..frames import Array
from ..imaging.jit import kernel
from .peaks import Peaks

_LEVEL = 0.5
"""The centre of mass is that of the curve above this share of the way from its floor to its top.
Lower is steadier on broad peaks, and feels their lopsided feet."""
_LEAST_CONTRAST = 1e-3
"""The log ratio of top to floor that a flat curve is given, so that it can be divided by."""


class Summit(NamedTuple):
    """For each cell, the highest peak of its focus curve. Positions are in steps."""

    position: Array
    top: Array
    contrast: Array
    """The log ratio of the top to the curve's lowest sample."""
    width: Array
    """About half the width of the peak at half its height."""
    single: Array
    """False where the curve has a second high peak, as where two layers are seen."""
    at_end: Array
    """True where no frame was taken beyond the peak."""


class FocusCurves:
    """The curves of all cells, held as their peaks and their moments about those."""

    def __init__(self, size: tuple[int, ...]) -> None:
        self._peaks = Peaks(size)
        self._sums = np.zeros((5, *size), np.float32)
        self._ends: dict[float, Array] = {}
        """The amplitudes at the lowest and the highest position."""

    def survey(self, amplitude: Array, position: float) -> None:
        """The first pass, which finds each top and floor. Outside the frame, amplitudes are < 0."""
        self._peaks.add(amplitude, position)
        ends = self._ends | {position: amplitude}
        self._ends = {end: ends[end] for end in (min(ends), max(ends))}

    def gather(self, amplitude: Array, position: float, span: float) -> None:
        """The second pass. `span` is the stretch of focus that the frame stands for, in steps."""
        peak, top, floor, end = (plane.reshape(-1) for plane in self._surveyed[:4])
        sums = self._sums.reshape(5, -1)
        _gather(amplitude.reshape(-1), position, span, peak, top, floor, end, sums)

    def summit(self) -> Summit:
        peak, top, _, _, contrast = self._surveyed
        mass, moment, second, cap_mass, cap_moment = self._sums
        centre = moment / (mass + 1e-20)
        spread = np.sqrt(np.maximum(second / (mass + 1e-20) - centre**2, 0))
        # One hump spreads about a third of its mass. Two layers spread far more; the higher wins.
        single = spread < 0.7 * mass + 0.3
        shift = single * np.clip(mass - 1, 0, 1) * cap_moment / (cap_mass + 1e-20)
        return Summit(peak + shift, top, contrast, mass, single, ~self._peaks.flanked())

    @cached_property
    def _surveyed(self) -> tuple[Array, ...]:
        """Each curve's peak, top and floor, the higher of its two ends, and its contrast."""
        top = self._peaks.top()
        peak, contrast = np.empty((2, *top.shape), np.float32)
        self._peaks.read(peak, contrast)
        np.maximum(contrast, _LEAST_CONTRAST, out=contrast)
        end = np.max(list(self._ends.values()), axis=0)
        return peak, top, top * np.exp(-contrast), end, contrast


@kernel
def _gather(
    amplitude: Array,
    position: float,
    span: float,
    peak: Array,
    top: Array,
    floor: Array,
    end: Array,
    sums: Array,
) -> None:
    """The centre is that of the part above both ends, since the sweep may cut off one foot."""
    f = np.float32
    mass, moment, second, cap_mass, cap_moment = sums[0], sums[1], sums[2], sums[3], sums[4]
    for i in range(len(amplitude)):
        scale = f(1) / (top[i] - floor[i] + f(1e-12))
        height = (amplitude[i] - floor[i]) * scale
        weight = max(height - f(_LEVEL), f(0)) * f(span / (1 - _LEVEL))
        offset = f(position) - peak[i]
        mass[i] += weight
        moment[i] += weight * offset
        second[i] += weight * offset * offset
        cap = min(weight, max(amplitude[i] - end[i], f(0)) * scale * f(span / (1 - _LEVEL)))
        cap_mass[i] += cap
        cap_moment[i] += cap * offset
