"""Takes pixels as a file stores them, and returns them upright or opaque, as in a viewer."""

import numpy as np

from ...frames import Array, Frame, full_scale
from ...imaging.display import over_white
from ..source import Optical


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
    # Some cameras pad pixels with a zero channel, so all zeros is not taken as transparent.
    colour = over_white(colour, alpha if alpha.any() else None)
    return colour[..., 0] if colour.shape[2] == 1 else colour


def opaque(frame: Frame, optical: Optical) -> Array:
    """The pixels of a picture that has been read, laid over white if it has opacity."""
    return without_alpha(frame.pixels) if optical.alpha else frame.pixels


def with_alpha_if(pixels: Array, *, has: bool, wanted: bool) -> Array:
    """Add opacity or lay it over white, so that files with and without it can be one stack."""
    if has == wanted:
        return pixels
    if has:
        return without_alpha(pixels)
    return np.dstack([pixels, np.full(pixels.shape[:2], full_scale(pixels.dtype), pixels.dtype)])
