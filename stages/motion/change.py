"""Two small aligned pictures in; how far they differ beyond what a change of focus does, out.

Whichever of them is the more blurred at a point, its value there lies among those that the other
takes as it is blurred more and more. That holds point by point, so it does at edges in depth too.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple, Self

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import gaussian, greatest_within, noise_level

Box = tuple[slice, slice]

_SMOOTHING = 0.6
"""In cells. It evens out the blur that resampling has given to some pictures and not to others."""
_NOISE, _CONTRAST, _LEVEL = 2.0, 0.04, 0.01
"""A change counts from so many times the noise, and from these shares of the picture's range and
of its brightness. Lower finds fainter movers, and more of what glints and fringes do."""
_MISFIT = 0.25
"""The share of the background's own local contrast that is added to that. True defocus acts on
light, and is no box, so the more it does, the more is left unexplained."""
_BESIDE = np.ones((3, 3), np.uint8)


class Look(NamedTuple):
    """A float32 picture (rows, columns, channels), and the range of its values under blur."""

    values: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, picture: Array, blurs: int) -> Self:
        """Each of the `blurs` is about twice as wide as the last, from one cell up."""
        values = low = high = blurred = gaussian(picture, _SMOOTHING)
        for rung in range(blurs):
            blurred = _wider(blurred, rung)
            low, high = np.minimum(low, blurred), np.maximum(high, blurred)
        return cls(values, low, high)

    def with_glow(self, blurs: int) -> Self:
        """Blur acts on light, about the square of the values, so bright things spread further."""
        black = min(self.values.min(), 0)
        top = self.high.max() - black or 1  # the squares of large values could overflow
        light = brightest = np.square((self.values - black) / top)
        for rung in range(blurs):
            light = _wider(light, rung)
            brightest = np.maximum(brightest, light)
        glow = black + top * np.sqrt(brightest)
        return self._replace(high=np.maximum(self.high, glow))


def _wider(picture: Array, rung: int) -> Array:
    return cv2.blur(picture, (2 ** (rung + 1) + 1,) * 2).reshape(picture.shape)


def unexplained(first: Look, second: Look) -> Array:
    """A plane, in the pictures' units: the most by which any channel differs inexplicably."""
    ours, theirs = (
        np.maximum(one.values - other.high, other.low - one.values)
        for one, other in ((first, second), (second, first))
    )
    return np.asarray(np.maximum(greatest(np.minimum(ours, theirs)), 0))


def oddness(look: Look, ground: Look, least: float | Array, misfit: float = _MISFIT) -> Array:
    """How many times the change that counts a picture differs inexplicably from its background."""
    contrast = cv2.dilate(greatest(ground.high - ground.low), _BESIDE)
    return np.asarray(unexplained(look, ground) / (least + misfit * contrast))


def least_change(pictures: Sequence[Array]) -> float:
    """The least unexplained difference in a stack that is neither noise nor too faint to matter."""
    picture, other = pictures[len(pictures) // 2], pictures[len(pictures) // 2 - 1]
    ordered = np.sort(picture[::4, ::4].mean(axis=2), axis=None)
    low, high = float(ordered[len(ordered) // 100]), float(ordered[-1 - len(ordered) // 100])
    # Fine texture passes for noise in one picture, and mostly cancels between two.
    noise = min(noise_level(picture[..., 0]), noise_level(picture[..., 0] - other[..., 0]) / 2**0.5)
    return max(_NOISE * noise, _CONTRAST * (high - low), _LEVEL * abs(high), 1e-30)


def greatest(picture: Array) -> Array:
    """Of the channels, at each point. NumPy is slow along so short an axis."""
    return np.asarray(reduce(cv2.max, cv2.split(picture)))


def median(pictures: Sequence[Array]) -> Array:
    """At each point, of an odd number of pictures. For so few, bubbling is faster than sorting."""
    rest = list(pictures)
    for _ in range(len(pictures) // 2 + 1):
        top = rest.pop()
        for at, picture in enumerate(rest):
            rest[at], top = np.minimum(picture, top), np.maximum(picture, top)
    return top


def connected_to(seeds: Array, ground: Array) -> Array:
    """The parts of the mask `ground` that hold any of the `seeds`."""
    count, found = cv2.connectedComponents(ground.view(np.uint8))
    labels: Array = found
    chosen = np.zeros(count, bool)
    chosen[labels[seeds & ground]] = True
    return np.asarray(chosen[labels])


def patches(mask: Array) -> list[tuple[Box, Array]]:
    """A mask's connected parts, from the largest down: each one's box, and its mask in that."""
    _, labels, found, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    parts = []
    for label in 1 + np.argsort(-found[1:, cv2.CC_STAT_AREA], kind="stable"):
        left, top, width, height, _ = found[label].tolist()
        box = np.s_[top : top + height, left : left + width]
        parts.append((box, labels[box] == label))
    return parts


def grown(mask: Array, radius: int) -> Array:
    return greatest_within(mask.view(np.uint8), radius).view(bool)


def solid(mask: Array, radius: int) -> Array:
    """The mask with its gaps of up to twice the radius closed, and its holes filled."""
    inner = np.s_[radius + 1 : -radius - 1]
    margins = (radius + 1,) * 4
    outside = cv2.copyMakeBorder(mask.view(np.uint8), *margins, cv2.BORDER_CONSTANT)
    outside = 1 - greatest_within(1 - greatest_within(outside, radius), radius)
    cv2.floodFill(outside, None, (0, 0), (2,))
    return np.asarray(outside[inner, inner] != 2)
