"""Takes a fused picture and its frames, and says how much of its detail no frame had.

Seams, halos and patchworks are such detail, and need no true picture to be found. Detail is the
local RMS of three bands of the grey picture. A pixel is invented where, in any band, the fused
picture has clearly more than every frame had nearby. A blurred picture invents nothing, so the
share must be read beside the sharpness.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ..pipeline.core.result import Description
from ..stages.frames import Array
from ..stages.geometry.canvas import CanvasGeometry
from ..stages.geometry.placement import Placement
from ..stages.geometry.pose import IDENTITY, Pose
from ..stages.imaging.display import display_range
from ..stages.imaging.filters import gaussian, to_grey

_BAND_EDGES = (1, 2, 4, 8)
"""Standard deviations in pixels. Each band is the difference of two neighbouring Gaussian blurs."""

_WINDOWS = (3, 6, 12)
"""For each band, the standard deviation in pixels of the window in which its RMS is taken."""

_NEARBY = 9
"""The side in pixels of the square in which a frame's detail counts. Wider forgives more
misalignment, and misses more of a halo."""

_ALLOWED_RATIO = 1.4
"""How many times the frames' detail the picture may have. Detail that is joined from several
frames can honestly exceed that of each."""

_ALLOWED_LEVELS = 0.15
"""What it may have on top of that, in 8-bit levels, so that rounding in a blank area is let off."""

_BORDER = 1 / 16
"""The share of each side that is left out, since not every frame reaches there."""

_DETAILED_SHARE = 0.1
"""The share of the field, where the frames have most fine detail, in which sharpness is judged."""


class Score(NamedTuple):
    invented: float
    """The share of the pixels with more detail than any frame had there, from 0 to 1."""
    sharpness: float
    """In the most detailed tenth of the field, the picture's finest band over that of the frame
    which is best at each pixel. Near 1 nothing was lost; averaging noise away also lowers it."""


class FrameDetail:
    """The most detail that the frames so far had at each pixel of a fused picture.

    Pictures may be scored between frames. Each frame's detail is kept relative to its own mean
    brightness, and is scaled to the picture's only then.
    """

    def __init__(self, size: tuple[int, ...]) -> None:
        """`size` is the picture's (height, width)."""
        self._canvas = CanvasGeometry((size[0], size[1]))
        self._most = np.zeros((len(_WINDOWS), *self._canvas.size), np.float32)
        self._relative_range = 0.0

    def add(self, frame: Array, pose: Pose = IDENTITY) -> None:
        """`pose` leads from the picture's pixels to the frame's. Its gain is not needed."""
        grey = _grey(frame)
        placement = Placement.of(pose.only(motion=True, gain=False), grey.shape, self._canvas)
        aligned = placement.aligned(grey[..., None])[..., 0]
        if brightness := _brightness(aligned):
            np.maximum(self._most, band_detail(aligned) / brightness, out=self._most)
            low, high = display_range(frame)
            self._relative_range = max(self._relative_range, (high - low) / brightness)

    def invented_pixels(self, picture: Array) -> Array:
        """True where the picture has more detail than any frame had, border included."""
        return self._invented(picture, band_detail(_grey(picture)))

    def score(self, picture: Array) -> Score:
        grey, inside = _grey(picture), inner_field(picture.shape)
        detail = band_detail(grey)
        found, best = detail[0][inside], self._most[0][inside] * _brightness(grey)
        detailed = best >= np.quantile(best, 1 - _DETAILED_SHARE)
        available = float(best[detailed].mean())
        sharpness = float(found[detailed].mean()) / available if available else 1.0
        return Score(float(self._invented(picture, detail)[inside].mean()), sharpness)

    def _invented(self, picture: Array, detail: Array) -> Array:
        brightness = _brightness(_grey(picture))
        # Deeper data seldom fills its type, so its level is a 255th of the range that frames use.
        level = 1.0 if picture.dtype == np.uint8 else self._relative_range * brightness / 255
        square = np.ones((_NEARBY, _NEARBY), np.uint8)
        nearby = np.stack([cv2.dilate(band, square) for band in self._most]) * brightness
        return np.asarray((detail > _ALLOWED_RATIO * nearby + _ALLOWED_LEVELS * level).any(axis=0))


def score(picture: Array, frames: Iterable[Array], poses: dict[int, Pose] | None = None) -> Score:
    """Score a picture against all its frames.

    `poses` are by frame number, and a frame that has none is left out. With no `poses` at all, the
    frames are taken to be aligned already.
    """
    detail = FrameDetail(picture.shape)
    for number, frame in enumerate(frames):
        if poses is None or number in poses:
            detail.add(frame, IDENTITY if poses is None else poses[number])
    return detail.score(picture)


def poses_of(description: Description) -> dict[int, Pose]:
    """For each frame that a result placed, by number, the pose from that result's pixels."""
    left, top = description.origin
    to_stack = np.array([[1, 0, left], [0, 1, top], [0, 0, 1]])
    return {
        entry.number: Pose.of(Pose(tuple(entry.pose)).matrix @ to_stack, np.array(entry.gain))
        for entry in description.frames
    }


def band_detail(grey: Array) -> Array:
    """The local RMS of each band of a plane, as (band, y, x) with the finest first."""
    blurs = [gaussian(grey, sigma) for sigma in _BAND_EDGES]
    bands = [finer - coarser for finer, coarser in pairwise(blurs)]
    return np.sqrt([gaussian(band**2, sigma) for band, sigma in zip(bands, _WINDOWS, strict=True)])


def inner_field(size: tuple[int, ...]) -> tuple[slice, slice]:
    """The rows and columns that are scored."""
    top, left = int(_BORDER * size[0]), int(_BORDER * size[1])
    return slice(top, size[0] - top), slice(left, size[1] - left)


def _grey(picture: Array) -> Array:
    return to_grey(np.atleast_3d(picture).astype(np.float32))


def _brightness(grey: Array) -> float:
    """The mean, taken of magnitudes so that signed data has one too."""
    return float(np.abs(grey).mean())
