"""Takes a thin specimen in transmitted light and a focus, and returns its picture with fringes.

The specimen dims and delays the wave that passes through it. Fresnel propagation turns the delay
into bright and dark rings, which change places from one side of focus to the other. Each point of
the lamp casts the same pattern, shifted by its angle times the distance, so a lamp of some size
blurs the pattern with the usual disc of defocus. That is partial coherence in the paraxial limit.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ...frames import Array
from ...imaging.filters import to_grey
from .optics import Layer, Optics, disc

_DELAY = 1.2
"""Radians by which the wave is delayed where the specimen passes 1/e of the light; thicker parts
both absorb and delay more. Higher gives fringes of more contrast."""

_DARKEST = 0.02
"""The share of white below which the specimen delays the wave no further."""

_WAVELENGTHS = (1.13, 1.0, 0.85)
"""Of red, green and blue light, as multiples of green's. Their spread colours the fringes."""

_PLANES = 20
"""Patterns are computed at this many distances for each whole pass of the focus, and mixed in
between. More follow fine fringes better, and cost time and memory."""

_MARGIN = 3
"""The mirrored border that keeps a wave from wrapping round the picture, in widths of the first
fringe at a defocus of one pass."""


class DiffractingOptics:
    """Like `Optics`, but the layers are taken as one thin sheet, so none veils another."""

    def __init__(self, layers: Sequence[Layer], blur: float, coherence: float) -> None:
        """`blur` is the disc's radius in pixels at defocus 1.

        `coherence` is the wavelength over the lamp's numerical aperture, in pixels.
        """
        in_focus = Optics(layers, blur=0)
        self._sharp, self._height = in_focus.render(None), in_focus.height()
        self._blur, self._coherence = blur, coherence
        self._margin = round(_MARGIN * (blur * coherence) ** 0.5) + 1
        light = np.pad(self._sharp, [(self._margin,) * 2] * 2 + [(0, 0)], "reflect")
        delay = -_DELAY * np.log(np.clip(to_grey(light), _DARKEST, 1))
        wave = np.sqrt(light.transpose(2, 0, 1)) * np.exp(1j * delay)
        self._spectra = np.fft.fft2(wave).astype(np.complex64)
        down, across = (np.fft.fftfreq(length) for length in delay.shape)
        self._squared_frequency = (down[:, None] ** 2 + across**2).astype(np.float32)
        self._patterns: dict[int, Array] = {}

    def render(self, focus: float | None) -> Array:
        """Linear RGB as float32. With no focus, everything is sharp and has no fringes."""
        if focus is None:
            return self._sharp.copy()
        planes = np.clip(focus - self._height, -1, 1) * _PLANES
        light = np.zeros_like(self._sharp)
        for plane in range(int(np.floor(planes.min())), int(np.ceil(planes.max())) + 1):
            if plane not in self._patterns:
                self._patterns[plane] = self._pattern(plane / _PLANES).astype(np.float16)
            share = np.maximum(1 - np.abs(planes - plane), 0)
            light += share[..., None] * self._patterns[plane]
        return light

    def height(self) -> Array:
        """The height of the surface that is seen at each pixel."""
        return self._height

    def _pattern(self, defocus: float) -> Array:
        """The light of the whole sheet at one signed distance from focus, in passes."""
        radius = defocus * self._blur
        # The radius is distance × aperture, so this product is wavelength × distance.
        fresnel_area = radius * self._coherence
        channels = []
        for spectrum, wavelength in zip(self._spectra, _WAVELENGTHS, strict=True):
            phase = -np.pi * wavelength * fresnel_area * self._squared_frequency
            channels.append(np.abs(np.fft.ifft2(spectrum * np.exp(1j * phase))) ** 2)
        blurred = cv2.filter2D(np.dstack(channels).astype(np.float32), -1, disc(abs(radius)))
        inside = slice(self._margin, -self._margin)
        return blurred[inside, inside]
