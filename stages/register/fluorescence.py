"""A stack's frames in; whether they show light given off on a dark ground out.

Such a frame is lopsided: much is far brighter than the ground, and nothing is far darker. The frame
with the most contrast so far is the one that is judged, so this costs next to nothing for the
others. Dark-field pictures look alike. They give themselves away by their mixed colours, or, in
grey, by breathing or by glints that burn out.
"""

import math

import cv2
import numpy as np

from ..frames import Array
from ..geometry.white import white_of
from ..imaging.filters import block_means, gaussian, noise_level
from .thumbnail import Thumbnail

_MORE_CONTRAST = 1.1
"""A frame is judged if it has this many times the contrast of the last that was. Lower costs time.
"""
_LAMP_ON = 20.0
"""At this many times the contrast, the earlier verdict counts for nothing. Lower forgets that a
densely stained specimen began as a few spots.
"""
_LOPSIDED = 5.0
"""How many times farther the values must reach above the ground than below it, as root mean
squares. Lower takes in denser stains, and surfaces with glints.
"""
_LOPSIDED_DEEP = 3.5
"""The same for 16 bits, which a camera for fluorescence has and few others do."""
_LONE_SPOT = 10.0
"""The same for the brightest and the darkest place, which is enough if there are only a few spots.
"""
_DARK = 0.12
"""The share of the brightest value below which the ground is dark. Higher takes in more haze, and
dark boards with bright marks.
"""
_CAMERA_OFFSETS = {1: 0.0, 255: 20.0, 65535: 2048.0}
"""For each full scale, the value that may still be a camera's black. Higher takes in dim lamps."""
_DEEPEST_CLIPPING = 16383
"""A camera that clips at this value or a lower one has no such offset as one of 16 bits has."""
_FLAT = 0.2
"""How far a ground may lie above that black, as a share of the brightest value above it. Higher
takes in a dim, textured surface with a highlight.
"""
_ABOVE_NOISE = 6.0
"""The standard deviations of noise by which something must stand out. Lower takes in noise."""
_PURE = 0.2
"""The most that the weakest colour of a dye may be of the strongest. Higher takes in lit things."""
_SAME_LIGHT = 1.5
"""Defocus moves light about, but changes its sum by less than this factor. Lower takes flicker for
optical sectioning.
"""
_BURNT_OUT = 250
"""The 8-bit value above which a glint is clipped. Lower takes well exposed stains for glints."""
_SAMPLES = 8_000
"""About how many pixels tell the ground's level. More are more exact, and slower."""


class FluorescenceDetector:
    """Watches the frames of one stack, unless it is `told` the answer."""

    def __init__(self, told: bool | None) -> None:
        self.found = bool(told)
        self.settled = told is not None
        self._contrast, self._burnt_out = 0.0, False
        self._least_light, self._most_light = np.full(2, np.inf), np.zeros(2)
        """The mean and the root mean square. Defocus keeps one of them, whatever the gamma."""

    @property
    def certain(self) -> bool:
        """Whether no lit scene could be like this, as when the light changes with the plane."""
        if not self.found or self.settled:
            return self.found
        return bool((self._most_light > _SAME_LIGHT * self._least_light).all())

    @property
    def probable(self) -> bool:
        """Whether it is `found`, and not better explained by the glints of a lit scene."""
        return self.certain or (self.found and not self._burnt_out)

    def see(self, pixels: Array, thumbnail: Thumbnail) -> None:
        if self.settled or thumbnail.blank:
            return
        if thumbnail.contrast > _MORE_CONTRAST * self._contrast:
            known = self.found and thumbnail.contrast < _LAMP_ON * self._contrast
            self.found = glows(pixels, thumbnail, known=known)
            self._contrast = thumbnail.contrast
        if self.found:
            mean = float(thumbnail.levels[-1].mean() - thumbnail.levels[-1].min())
            light = mean, math.hypot(mean, thumbnail.contrast)
            self._least_light = np.minimum(self._least_light, light)
            self._most_light = np.maximum(self._most_light, light)
            if pixels.dtype == np.uint8 and not (self._burnt_out or self.certain):
                # The erosion takes hot pixels out.
                brightest = cv2.erode(thumbnail.grey, np.ones((2, 2), np.uint8)).max()
                self._burnt_out = bool(brightest > _BURNT_OUT)

    def settle(self, *, found: bool) -> None:
        self.found, self.settled = found, True


def glows(pixels: Array, thumbnail: Thumbnail, *, known: bool = False) -> bool:
    """Whether a frame looks like fluorescence. If that is `known`, a dark ground is enough."""
    small = block_means(pixels, thumbnail.factor)
    step = max(1, round(math.sqrt(small[..., 0].size / _SAMPLES)))
    samples = np.sort(small[::step, ::step].reshape(-1, small.shape[2]).T)
    floors, grounds = samples[:, samples.shape[1] // 200], samples[:, samples.shape[1] // 2]
    peak = float(small.max())
    full_scale = _full_scale(pixels, peak)
    dark = floors <= _DARK * peak
    offset = ~dark & (floors <= _CAMERA_OFFSETS[full_scale])
    if offset.any() and (full_scale == 255 or white_of(pixels) > _DEEPEST_CLIPPING):
        dark |= offset & (grounds - floors <= _FLAT * (peak - floors))
    # Three channels that use their range are taken for a camera's red, green and blue.
    in_colour = len(grounds) == 3 and (full_scale < 65535 or peak > full_scale / 4)
    if in_colour and not (dark.all() and _grey_or_pure(small[::step, ::step] - grounds)):
        return False
    if known and floors.min() <= _DARK * peak:
        return True
    least = _LOPSIDED_DEEP if full_scale == 65535 else _LOPSIDED
    channels = np.flatnonzero(dark)
    return any(_lopsided(pixels[..., c], small[..., c], grounds[c], least) for c in channels)


def on_dark_ground(pixels: Array, thumbnail: Thumbnail) -> bool:
    """Whether a frame could be a plane of fluorescence, if only an empty one."""
    floor, peak = float(thumbnail.levels[-1].min()), float(thumbnail.levels[0].max())
    return floor <= max(_DARK * peak, _CAMERA_OFFSETS[_full_scale(pixels, peak)])


def _full_scale(pixels: Array, peak: float) -> int:
    """Floats do not say theirs, so it is the smallest usual one that holds the values."""
    if pixels.dtype.kind == "u":
        return int(np.iinfo(pixels.dtype).max)
    return next((scale for scale in _CAMERA_OFFSETS if peak <= scale), 65535)


def _grey_or_pure(excess: Array) -> bool:
    """Whether the light above the ground is grey stored as colour, or has the colours of dyes."""
    red, green, blue = np.maximum(excess, 0).reshape(-1, 3).T
    weakest = np.minimum(np.minimum(red, green), blue)
    strongest = np.maximum(np.maximum(red, green), blue)
    grey = np.array_equal(weakest, strongest)
    return bool(grey or weakest @ strongest < _PURE * (strongest @ strongest))


def _lopsided(plane: Array, small: Array, ground: float, least: float) -> bool:
    """Whether a channel, whose thumbnail is `small`, rises far above its ground but not below."""
    # The median takes hot pixels out.
    peak = float(cv2.medianBlur(np.ascontiguousarray(plane), 3).max()) - ground
    if peak <= _ABOVE_NOISE * noise_level(plane):
        return False
    excess = gaussian(small - ground, 1)
    above, below = np.linalg.norm(np.maximum(excess, 0)), np.linalg.norm(np.minimum(excess, 0))
    return bool(above > least * below or peak > -_LONE_SPOT * excess.min())
