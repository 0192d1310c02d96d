"""Turns a height map into a coloured picture with a colour scale and a scale bar."""

import math

import cv2
import numpy as np

from ...stages.frames import Array
from ...stages.imaging.display import coloured_depth, depth_range
from ..core.result import Calibration

_BACKGROUND_GREY = 20
_TEXT_RGB = (235, 235, 235)


def height_picture(depth: Array, calibration: Calibration) -> Array:
    """8-bit RGB: the map, and under it the colour scale and, if calibrated, a bar of length."""
    low, high = depth_range(depth)
    rows, columns = depth.shape
    em = max(12, columns // 70)  # the height of the text in pixels, and the unit of the layout
    width = max(columns, 26 * em)
    picture = np.full((rows + 4 * em, width, 3), _BACKGROUND_GREY, np.uint8)
    picture[:rows, :columns] = coloured_depth(depth, (low, high))

    def write(text: str, x: float, anchor: float) -> None:
        """`anchor` is 0 for text that starts at `x`, and 1 for text that ends there."""
        font, size = cv2.FONT_HERSHEY_SIMPLEX, em / 28
        left = x - anchor * cv2.getTextSize(text, font, size, 1)[0][0]
        cv2.putText(
            picture, text, (round(left), rows + 13 * em // 4), font, size, _TEXT_RGB, 1, cv2.LINE_AA
        )

    length, band = width // 2, slice(rows + em, rows + 2 * em)
    picture[band, em : em + length] = coloured_depth(
        np.linspace(low, high, length)[None], (low, high)
    )
    digits = max(0, 2 - math.floor(math.log10(high - low)))
    write(f"{low:.{digits}f}", em, 0)
    write(f"{high:.{digits}f} {calibration.depth_unit}", em + length, 1)
    if size := calibration.pixel_size_um:
        span = _round_length(size * width / 4)
        picture[band.stop - em // 3 : band.stop, -em - round(span / size) : -em] = _TEXT_RGB
        write(f"{span:g} um", width - em, 1)
    return picture


def _round_length(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that does not exceed `most`."""
    decade = 10.0 ** math.floor(math.log10(most))
    return max(factor * decade for factor in (1, 2, 5) if factor * decade <= most * 1.000001)
