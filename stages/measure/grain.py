"""A stack's first frames in; how coarse the grain of their noise is out.

A camera that interpolates its picture, or a stack that was enlarged, has noise that is several
pixels wide. In one frame that looks like detail, but it is new in every frame.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array
from ..geometry.placement import Placement
from ..imaging.blocks import VARIANCE, block_shifts
from ..imaging.filters import block_means, to_grey

_FRAMES = 3
_WINDOW, _LEEWAY = 896, 7 / 8
"""The side of the part that is looked at, in pixels, and at most as a share of the frame's."""
_LEAST_SIDE = 48
"""Of a level of that part. A smaller one has too few plain blocks."""
_PLAIN = 30
"""The percentile of the blocks that is taken to hold only noise."""
_WHITE_SHARE = 0.64
"""The share of white noise's energy that lies in its finest octave."""
_COARSER = 0.6
"""Averaging 2×2 pixels leaves a quarter of white noise. It is coarser if this share is left."""
_NEW_EACH_TIME = 1.5
"""Noise differs as much over two frames as over one. What differs so many times more is motion, or
a change of focus."""
_UNEXPLAINED = 0.7
"""The share of it that must be left in each block once a shift and a change of blur are fitted.
Shake is new in every frame too, but that takes it away."""
_VISIBLE = 1 / 255
"""Noise below this share of the picture's brightest value is left. Lower has more stacks read
twice, for a change that cannot be seen."""
_EMPTY = 5.0
"""An octave holds only the fringe of the next if that has so many times its energy. Lower takes
crisp pictures for enlarged ones."""
_NOISE_KEPT = 3.0
"""How many times the plain blocks' noise a picture may hold, as noisy frames win by chance."""


class Grain(NamedTuple):
    side: int
    """Pixels across, a power of two."""
    variance: float
    """Of the noise in the brightness of blocks of that side."""
    strength: float
    """Its amplitude, as a multiple of the least that can be seen."""


class GrainSampler:
    """Keeps the same part of the specimen from the first frames of one stack."""

    def __init__(self) -> None:
        self.windows: list[Array] = []

    def add(self, pixels: Array, placement: Placement) -> None:
        """The part is moved by whole pixels only, since resampling would smooth the noise."""
        if len(self.windows) == _FRAMES:
            return
        spans = []
        for length, offset in zip(pixels.shape, placement.centre_offset[::-1], strict=False):
            side = max(1, min(_WINDOW, int(_LEEWAY * length)))
            start = int(np.clip(round((length - side) / 2 + offset), 0, length - side))
            spans.append(slice(start, start + side))
        grey = to_grey(pixels[spans[0], spans[1]].copy())
        self.windows.append(np.multiply(grey, placement.mean_gain, dtype=np.float32))


def grain_of(windows: Sequence[Array], picture: Array) -> Grain | None:
    """None unless the noise can be seen, and neither it nor the fused `picture` is pixel-fine."""
    if len(windows) < _FRAMES:
        return None
    first, second, third = windows
    noise, drift = (
        [_plain_energy(level) for level in _levels(change)]
        for change in ((first - 2 * second + third) / 6**0.5, (first - third) / 2**0.5)
    )
    least = _WHITE_SHARE * (_VISIBLE * float(np.abs(picture[::8, ::8]).max())) ** 2 + 1e-30
    levels = [
        level
        for level in range(1, len(noise))
        if noise[level] > max(least, _COARSER * noise[level - 1], drift[level] / _NEW_EACH_TIME)
    ]
    levels = [at for at in levels if _unexplained(windows, 2**at) > _UNEXPLAINED * noise[at]]
    if not levels:
        return None
    detail = [float(_energy(level).mean()) for level in _levels(to_grey(picture))]
    for level in reversed(levels):
        if _EMPTY * (detail[level - 1] - _NOISE_KEPT * noise[level - 1]) < detail[level]:
            return Grain(2**level, noise[level] / _WHITE_SHARE, (noise[level] / least) ** 0.5)
    return None


def _unexplained(windows: Sequence[Array], side: int) -> float:
    """What no shift or blur explains of the change, as one frame's energy in the finest octave."""
    planes = [block_means(window, side) for window in windows]
    left = np.hstack([block_shifts(*two, np.eye(3), 8)[:, VARIANCE] for two in pairwise(planes)])
    return _WHITE_SHARE / 2 * float(np.percentile(left, _PLAIN)) if len(left) else 0.0


def _levels(plane: Array) -> list[Array]:
    """Of block means, which unlike a smoother pyramid leave white noise white."""
    levels = [plane.astype(np.float32)]
    while min(levels[-1].shape) >= 2 * _LEAST_SIDE:
        levels.append(block_means(levels[-1], 2))
    return levels


def _energy(plane: Array) -> Array:
    """That of the finest octave, in blocks."""
    return block_means(np.square(plane - cv2.GaussianBlur(plane, (3, 3), 0)), 8)


def _plain_energy(plane: Array) -> float:
    """Clipped blocks have no noise, and are left out."""
    blocks = _energy(plane)
    return float(np.percentile(blocks[blocks > 0], _PLAIN)) if (blocks > 0).any() else 0.0
