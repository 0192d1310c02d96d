"""A blend of fluorescence and its maximum projection in; the blend with every spot's peak, out.

The sharpest plane of a neighbourhood need not be the brightest plane of each spot in it. The
maximum projection has all the peaks, but also the haze of every plane and the highest of all their
noise. So it is taken only on the upper part of what stands out from both.
"""

import cv2
import numpy as np

from ..frames import Array, rounding_for
from ..imaging.filters import gaussian, ramp

_SIGMA = 0.8
"""The smoothing, in pixels, under which spots are looked for. More finds fainter wide spots, and
fewer narrow ones."""
_WIDEST = np.ones((31, 31), np.uint8)
"""A spot is what this square does not fit into. A larger one takes in more haze."""
_CLEAR = (1.5, 2.5)
"""How many times a spot must exceed what haze and noise add to the projection round it, to count at
all and in full. Lower keeps fainter spots, and more peaks of the noise."""
_OWN_LIGHT = (0.4, 0.8)
"""The same for the spot's share of what the projection adds at its very place. Lower takes the
flanks of a round halo for spots."""
_NEARBY = np.ones((15, 15), np.uint8)
"""Where a spot's top is looked for. Narrower takes the far slope of its blur for another spot."""
_UPPER_PART = (0.2, 0.45)
"""The shares of its top between which a spot changes from the blend to the projection. Lower brings
in the spot's own blur from other planes, and higher narrows it."""
_SMALL = np.ones((7, 7), np.uint8)
"""A spot that this square does not fit into counts even on the slope of a brighter one."""
_RISE = (0.15, 0.35)
"""The shares of its height by which it must rise from that slope. Lower takes in more blur."""
_LACKING_TOP = (0.02, 0.06)
"""The shares of its height that a spot's top must lack in the blend, to be mended at all and in
full. Lower mends slighter losses, and fills the hollows of a sharp texture with blur."""
_POINTED = (0.35, 0.5)
"""The shares of its height that a top must lose within `_POINT` to be a point of light."""
_POINT = np.ones((9, 9), np.uint8)
_MENDED = np.ones((19, 19), np.uint8)
"""What is mended round such a top."""
_TOP = np.ones((3, 3), np.uint8)


def keep_peaks(brightest: Array, picture: Array) -> None:
    """In place, and for each channel by itself."""
    for channel in range(picture.shape[2]):
        highest, blended = (
            plane[..., channel].astype(np.float32) for plane in (brightest, picture)
        )
        lacking = np.maximum(highest - blended, 0)
        smooth = gaussian(highest, _SIGMA)
        spots = smooth - _ground(smooth)
        clear = _ramp(spots, _ground(gaussian(lacking, 2 * _SIGMA)), *_CLEAR)
        clear *= _ramp(spots, gaussian(lacking, _SIGMA), *_OWN_LIGHT)
        upper = _ramp(spots, cv2.dilate(spots, _NEARBY), *_UPPER_PART)
        rising = _ramp(smooth - _ground(smooth, _SMALL), spots, *_RISE)
        needed = _near_needy_top(highest, blended, smooth, spots, upper)
        share = clear * np.maximum(upper, rising) * needed
        picture[..., channel] = blended + share * lacking + rounding_for(picture)


def _near_needy_top(
    highest: Array, blended: Array, smooth: Array, spots: Array, upper: Array
) -> Array:
    """From 0 to 1: near a top that the blend lacks, or that is a point of light.

    Round a broad, flat thing that is sharp in the blend, the projection adds only blur. `upper`
    says how high up a place is on the highest spot nearby.
    """
    is_top = smooth == cv2.dilate(smooth, _TOP)
    lack = cv2.dilate(highest, _TOP) - cv2.dilate(blended, _TOP)
    pointed = _ramp(smooth - _ground(smooth, _POINT), spots, *_POINTED)
    needy = is_top * np.maximum(_ramp(lack, spots, *_LACKING_TOP), pointed * upper)
    return gaussian(cv2.dilate(needy, _MENDED), 1)


def _ground(plane: Array, square: Array = _WIDEST) -> Array:
    """The plane without its spots. A slope, such as a halo's, stays as it is."""
    return cv2.morphologyEx(plane, cv2.MORPH_OPEN, square)


def _ramp(value: Array, unit: Array, start: float, end: float) -> Array:
    """0 up to `start` units, and 1 from `end` units on."""
    ratio = value / (unit + np.float32(1e-6) * value + np.float32(1e-30))
    return ramp(ratio, start, end)
