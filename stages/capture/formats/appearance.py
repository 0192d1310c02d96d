"""Takes pixels as a file stores them, and returns them upright and opaque, as in a viewer."""

import numpy as np

from ...frames import Array, quantise


def upright(pixels: Array, orientation: int) -> Array:
    """Apply an EXIF or TIFF orientation, from 1 to 8."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return pixels


def without_alpha(pixels: Array) -> Array:
    """Lay a picture whose last channel is opacity over white."""
    colour, alpha = pixels[..., :-1], pixels[..., -1:]
    white = np.iinfo(pixels.dtype).max if pixels.dtype.kind in "ui" else 1.0
    # Some cameras pad pixels with a zero channel, so all zeros is not taken as transparent.
    if alpha.min() < white and alpha.any():
        opacity = alpha / np.float32(white)
        colour = quantise(colour * opacity + white * (1 - opacity), pixels.dtype)
    return colour[..., 0] if colour.shape[2] == 1 else colour
