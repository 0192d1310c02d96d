"""A video's pixels with HDR or wide primaries in; the same colours for an sRGB screen out.

The curves are those of ITU-R BT.2100, the white levels of BT.2408, and the codes of H.273.
"""

from functools import cache

import cv2
import numpy as np

from ...frames import Array, full_scale, quantise

_PQ, _HLG = 16, 18
_SRGB = (0.64, 0.33), (0.30, 0.60), (0.15, 0.06)
_WIDE_PRIMARIES = {
    9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),  # BT.2020
    12: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),  # Display P3
}
"""The chromaticities (x, y) of red, green and blue."""
_D65 = 0.3127, 0.3290
_GAMMA = 2.2
"""That of an sRGB screen."""
_HLG_WHITE = 0.265
"""The light of white paper as a share of the most, which HLG gives a signal of 75 %."""
_PQ_WHITE = 203 / 10_000
"""The light of white paper as a share of the most, both in cd/m²."""
_KNEE = 0.75
"""The share of paper white above which HDR light is compressed, so that no highlight clips. Higher
keeps more tones true, and leaves the highlights less contrast."""


def for_ordinary_screen(pixels: Array, transfer: int, primaries: int) -> Array:
    """Pixels of an ordinary video are returned as they are."""
    hdr, wide = transfer in (_PQ, _HLG), primaries in _WIDE_PRIMARIES and pixels.ndim == 3
    if not (hdr or wide):
        return pixels
    white = full_scale(pixels.dtype)
    light = _light_table(transfer, int(white) + 1)[pixels]
    if wide:
        light = np.maximum(cv2.transform(light, _to_srgb(primaries)), 0)
    if hdr:
        # All of a pixel's channels are dimmed alike, which keeps its hue.
        peak = light if light.ndim == 2 else np.maximum.reduce(cv2.split(light))[..., None]
        peak = np.maximum(peak, np.float32(_KNEE))
        excess = peak - _KNEE
        light *= (_KNEE + excess / (1 + excess / (1 - _KNEE))) / peak
    return quantise(cv2.pow(light, 1 / _GAMMA) * np.float32(white), pixels.dtype)


@cache
def _light_table(transfer: int, levels: int) -> Array:
    """For each level of the signal its light, with white paper at 1."""
    signal = np.linspace(0, 1, levels)
    if transfer == _HLG:
        upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        light = np.where(signal <= 0.5, signal**2 / 3, upper) / _HLG_WHITE
    elif transfer == _PQ:
        root = signal ** (1 / 78.84375)
        ratio = np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)
        light = ratio ** (1 / 0.1593017578125) / _PQ_WHITE
    else:
        light = signal**_GAMMA
    return light.astype(np.float32)


@cache
def _to_srgb(primaries: int) -> Array:
    return np.linalg.solve(_to_xyz(_SRGB), _to_xyz(_WIDE_PRIMARIES[primaries]))


def _to_xyz(primaries: tuple[tuple[float, float], ...]) -> Array:
    *colours, white = (np.array([x, y, 1 - x - y]) / y for x, y in (*primaries, _D65))
    matrix = np.transpose(colours)
    scaled: Array = matrix * np.linalg.solve(matrix, white)
    return scaled
