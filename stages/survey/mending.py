"""A badly exposed frame and what its neighbours show in; the frame as it should have been, out.

All pictures here are float32, at the stack's brightness and in the faulty frame's geometry. The
frame keeps what can be trusted of it, because it may be the only one that is sharp there.
"""

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import gaussian, noise_level, to_grey

_NOISE_SIGMA = 2.0
"""The window, in pixels, in which a dark frame's own detail is told from its noise."""
_NOISE_MARGIN = 2.5
"""How many times the energy of the noise that detail must have. Lower keeps more of both."""
_MOST_CORRECTION = 4.0
"""A band that is more times too dark or bright holds too little to be worth correcting."""


def without_noise(frame: Array, neighbours: Array) -> Array:
    """For a frame that was far too dark: it stays only where it clearly differs."""
    difference = to_grey(frame - neighbours)
    energy = gaussian(np.square(difference), _NOISE_SIGMA)
    noise = _NOISE_MARGIN * noise_level(difference) ** 2
    return _mix(neighbours, frame, np.clip(1 - noise / (energy + np.float32(1e-30)), 0, 1))


def without_clipping(frame: Array, neighbours: Array, clipped: Array) -> Array:
    """For a frame that was too bright. A value that is `clipped` is only the least it can be."""
    return np.where(clipped, np.maximum(frame, neighbours), frame)


def without_band(frame: Array, neighbours: Array, band: Array, clipped: Array, side: int) -> Array:
    """`band` is 1 for the pixels that were wrongly exposed, to within about `side` pixels.

    Its inside is brought to the neighbours' brightness, and its uncertain edge is theirs.
    """
    inside = 1 - _feathered((band == 0).view(np.uint8), side)
    inside *= 1 - _feathered(clipped.max(axis=2).view(np.uint8), 1)
    weight = inside[..., None]
    wanted, found = (gaussian(picture * weight, 2 * side) for picture in (neighbours, frame))
    ratio = np.clip(wanted / (found + np.float32(1e-30)), 1 / _MOST_CORRECTION, _MOST_CORRECTION)
    inside *= (ratio.max(axis=2) < _MOST_CORRECTION) & (ratio.min(axis=2) > 1 / _MOST_CORRECTION)
    return _mix(frame, _mix(neighbours, frame * ratio, inside), _feathered(band, side))


def _feathered(mask: Array, reach: int) -> Array:
    """1 within `reach` pixels of the mask, falling to 0 over twice as many more."""
    grown = cv2.dilate(mask, np.ones((4 * reach + 1,) * 2, np.uint8))
    return cv2.blur(grown.astype(np.float32), (2 * reach + 1,) * 2)


def _mix(first: Array, second: Array, share: Array) -> Array:
    return np.asarray(first + share[..., None] * (second - first), np.float32)
