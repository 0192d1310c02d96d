"""A frame in; the value at which its sensor clips, out. No gain may darken that, or pass it."""

import numpy as np

from ..frames import Array

_WHITES = {
    "uint16": {(2**bits - 1) << shift for bits in (8, 10, 12, 14, 16) for shift in (0, 16 - bits)},
    "float32": {1, 255, 1023, 4095, 16383, 65535},
}
"""Cameras put their bits at either end of 16, and programs convert those to floating point."""
_FEWEST_CLIPPED = 4
"""Values that must share a frame's highest for it to be white. Fewer may be chance."""


def largest_value(dtype: np.dtype[np.generic]) -> float:
    """What stands for white while no frame has clipped."""
    return 256.0**dtype.itemsize - 1 if dtype.kind == "u" else 3e38


def white_of(frame: Array) -> float:
    """The value at which the frame is clipped, or else the largest that its type holds."""
    if whites := _WHITES.get(frame.dtype.name):
        highest = frame.max()
        if float(highest) in whites and np.count_nonzero(frame == highest) >= _FEWEST_CLIPPED:
            return float(highest)
    return largest_value(frame.dtype)
