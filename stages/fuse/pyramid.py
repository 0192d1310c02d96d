"""Frames and their weight maps in; one picture, blended scale by scale, out.

This is Laplacian–Gaussian fusion, equations 5 and 8 of:

    H. Bergenroth and E. Bankell, "All-In-Focus-Image", student report, Linköping University,
    https://github.com/hannahbergenroth/All-in-focus-image.
"""

import cv2
import numpy as np

from ..frames import Array


class PyramidBlend:
    """Adds up each frame's Laplacian pyramid, times the Gaussian pyramid of its weights."""

    def __init__(self) -> None:
        self._levels: list[Array] = []

    def add(self, pixels: Array, weight: Array) -> None:
        """The weights of all frames must add up to 1 at each pixel."""
        picture: Array = pixels.astype(np.float32)
        bands = []
        while min(picture.shape[:2]) > 2:
            smaller = np.atleast_3d(cv2.pyrDown(picture))
            bands.append((picture - _expand(smaller, picture)) * weight[..., None])
            picture, weight = smaller, cv2.pyrDown(weight)
        bands.append(picture * weight[..., None])
        for level, band in zip(self._levels, bands, strict=False):
            band += level
        self._levels = bands

    def result(self) -> Array:
        picture = self._levels[-1]
        for band in self._levels[-2::-1]:
            picture = _expand(picture, band) + band
        return picture


def _expand(picture: Array, like: Array) -> Array:
    return cv2.pyrUp(picture, dstsize=like.shape[1::-1]).reshape(like.shape)
