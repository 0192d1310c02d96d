"""Pixels of any type, or a depth map, in; 8-bit RGB for a screen out."""

from collections.abc import Sequence
from itertools import cycle, islice

import cv2
import numpy as np

from ..frames import Array, full_scale, quantise

Range = tuple[float, float]
Colour = tuple[int, int, int]

_STAINS = (0, 255, 0), (255, 0, 255), (0, 153, 255), (255, 153, 0)
"""Green, magenta, blue and amber, for channels that are not red, green and blue."""


def stain_colours(channels: int) -> list[Colour]:
    """The colours in which so many channels are shown, if they have none of their own."""
    if channels == 3:
        return [(255, 0, 0), (0, 255, 0), (0, 0, 255)]
    return list(islice(cycle(_STAINS), channels)) if channels > 1 else [(255, 255, 255)]


def display_range(pixels: Array) -> Range:
    """The values to show as black and white: 0 and 255, or for deeper data the range in use.

    It is taken from a sample of the pixels, without the outer 0.02 % at each end.
    """
    if pixels.dtype == np.uint8:
        return 0, 255
    step = max(1, round((pixels.size / 200_000) ** 0.5))
    low, high = np.percentile(pixels[::step, ::step].astype(np.float32), [0.02, 99.98]).tolist()
    return low, high if high > low else low + 1


def visible(pixels: Array, limits: Range | None = None) -> Array:
    """8-bit RGB, with `limits` as black and white."""
    pixels = np.atleast_3d(pixels)
    low, high = limits or display_range(pixels)
    if pixels.dtype != np.uint8 or (low, high) != (0, 255):
        scaled = (pixels.astype(np.float32) - low) * (255 / (high - low))
        pixels = np.clip(scaled + 0.5, 0, 255).astype(np.uint8)
    channels = pixels.shape[2]
    if channels == 3:
        return pixels
    if channels == 1:
        return cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB)
    return cv2.transform(pixels, np.transpose(stain_colours(channels)) / 255)


def in_colours(pixels: Array, colours: Sequence[Colour], limits: Sequence[Range]) -> Array:
    """8-bit RGB: the sum of the channels, each in its own colour and between its own limits."""
    low, high = np.array(limits, np.float32).T
    shares = np.clip((pixels - low) / np.where(high > low, high - low, 1), 0, 1)
    return quantise(shares @ np.array(colours, np.float32), np.dtype(np.uint8))


def over_white(pixels: Array, opacity: Array | None) -> Array:
    """Pixels as they look on white paper. `opacity` is (height, width, 1), or None for opaque."""
    if opacity is None or opacity.min() >= full_scale(opacity.dtype):
        return pixels
    share = opacity / np.float32(full_scale(opacity.dtype))
    return quantise(pixels * share + full_scale(pixels.dtype) * (1 - share), pixels.dtype)


def depth_range(depth: Array) -> Range:
    """The ends of the colour scale: a sample's range, without the outer 0.5 % at each end."""
    step = max(1, round((depth.size / 50_000) ** 0.5))
    low, high = np.percentile(depth[::step, ::step], [0.5, 99.5]).tolist()
    return low, high if high > low else low + 1


def coloured_depth(depth: Array, limits: Range | None = None) -> Array:
    """8-bit RGB in viridis, whose brightness rises evenly with the value."""
    low, high = limits or depth_range(depth)
    level = np.clip((depth - low) * (255 / (high - low)) + 0.5, 0, 255).astype(np.uint8)
    return cv2.cvtColor(cv2.applyColorMap(level, cv2.COLORMAP_VIRIDIS), cv2.COLOR_BGR2RGB)
