"""Defocus of a layered scene: disc blur in linear light, nearer layers hiding farther ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...filters import enlarge, shrink
from ...frames import Array
from ...jit import kernel

_UNIT = 4096
"""Linear light is stored as uint16 in these units, which leaves room for glints 16 times white."""


@dataclass(frozen=True)
class Layer:
    """One surface. Each array is (height, width, ...) and float32."""

    colour: Array
    """Linear RGB; 1 is white, and glints go above."""
    height: Array
    """The focus, from 0 to 1, at which it is sharp. Smooth, and defined where it is clear too."""
    opacity: Array


class Optics:
    """Renders a scene at any focus by interpolating, for each pixel, between ready-made blurs."""

    def __init__(self, layers: Sequence[Layer], blur: float) -> None:
        """Layers go from back to front. `blur` is the disc's radius in pixels at defocus 1."""
        self.layers = layers
        self._blur = blur
        radii = [0.0, 0.7, 1.2]
        while radii[-1] < blur:
            radii.append(radii[-1] * 1.4)
        self._radii = np.array(radii, np.float32)
        self._blurred = [_blur_ladder(layer, radii) for layer in layers]
        # A clear pixel that even the widest disc leaves clear need not be looked up.
        self._reached = [ladder[..., 3].max(axis=0) > 0 for ladder in self._blurred]
        # Where a radius lies on the ladder, in sixteenths of a pixel; blur adds up by its square.
        lookup = np.arange(int(radii[-1] * 16)) / 16
        self._rung = np.interp(lookup**2, self._radii**2, range(len(radii))).astype(np.float32)

    def render(self, focus: float | None) -> Array:
        """Linear RGB as float32. With no focus, everything is sharp."""
        light = np.zeros((*self.layers[0].height.shape, 3), np.float32)
        blur = 0.0 if focus is None else self._blur
        for layer, ladder, reached in zip(self.layers, self._blurred, self._reached, strict=True):
            _lay_over(ladder, reached, layer.height, focus or 0.0, blur * 16, self._rung, light)
        return light

    def height(self) -> Array:
        """The height of the surface that is seen at each pixel."""
        seen = self.layers[0].height
        for layer in self.layers[1:]:
            seen = np.where(layer.opacity > 0.5, layer.height, seen)
        return seen


def _blur_ladder(layer: Layer, radii: Sequence[float]) -> Array:
    """The layer's premultiplied RGBA under a disc of each radius."""
    opacity = layer.opacity[..., None]
    sharp = np.dstack([layer.colour * opacity, opacity]).astype(np.float32) * _UNIT
    ladder = np.empty((len(radii), *sharp.shape), np.uint16)
    reduced = {1: sharp}
    for rung, radius in zip(ladder, radii, strict=True):
        factor = 2 ** max(0, int(np.log2(max(radius, 1) / 2.4)))
        if factor not in reduced:
            reduced[factor] = shrink(sharp, factor)
        blurred = cv2.filter2D(reduced[factor], -1, _disc(radius / factor))
        rung[:] = enlarge(np.clip(blurred + 0.5, 0, 65535).astype(np.uint16), factor, sharp.shape)
    return ladder


def _disc(radius: float) -> Array:
    reach = np.arange(-int(radius + 0.5), int(radius + 0.5) + 1)
    cover = np.clip(radius + 0.5 - np.hypot(reach, reach[:, None]), 0, 1)
    return np.asarray(cover / cover.sum(), np.float32)


@kernel
def _lay_over(
    ladder: Array,
    reached: Array,
    height: Array,
    focus: float,
    scale: float,
    rung_at: Array,
    light: Array,
) -> None:
    f, u = np.float32, np.uint64
    for y in range(light.shape[0]):
        for x in range(light.shape[1]):
            if reached[y, x]:
                rung = rung_at[u(min(abs(height[y, x] - focus) * scale, len(rung_at) - 1))]
                near, far = u(rung), u(rung) + u(1)
                b = (rung - f(near)) * f(1 / _UNIT)
                a = f(1 / _UNIT) - b
                clear = f(1) - a * f(ladder[near, y, x, 3]) - b * f(ladder[far, y, x, 3])
                for c in range(3):
                    own = a * f(ladder[near, y, x, c]) + b * f(ladder[far, y, x, c])
                    light[y, x, c] = light[y, x, c] * clear + own
