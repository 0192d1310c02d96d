"""The response of Calderón et al., equations 25 and 26: |8 × the pixel − its eight neighbours|.

Smoothing, the response and its pooling are done row by row, so that no plane lies between them.
8-bit pixels stay in 16-bit integers, whose rows fit the first cache. The border is mirrored about
its last pixel.
"""

from functools import cache

import cv2
import numpy as np

from ..frames import Array
from ..jit import inline, kernel

FRACTION = 16
"""Smoothed 8-bit pixels are kept in sixteenths: rounding them would put the noise back."""
WIDEST_SIGMA = 1.7
_REACH = 3


def laplacian(grey: Array, sigma: float, grain: int, out: Array) -> None:
    """Write the mean response of each block of `grain` (1 or 2) pixels across into `out`."""
    rows = np.zeros((7, grey.shape[1] + 2 * _REACH), out.dtype)
    _respond(grey, _taps(sigma, out.dtype), sigma == 0 and grain == 1, grain, rows, out)


@cache
def _taps(sigma: float, dtype: np.dtype) -> Array:
    """From the centre outwards. Each of the two passes divides by 16 afterwards."""
    reach, taps = max(1, round(2 * sigma)), np.zeros(_REACH + 1)
    taps[: reach + 1] = cv2.getGaussianKernel(2 * reach + 1, max(sigma, 1e-3))[reach:, 0]
    if dtype.kind == "f":
        return (16 * taps).astype(dtype)
    taps = np.rint(64 * taps)
    taps[0] = 64 - 2 * taps[1:].sum()
    return taps.astype(dtype)


@kernel
def _sixteenth(value: float) -> float:
    if isinstance(value, np.uint16):
        return np.uint16(value + np.uint16(8)) >> np.uint16(4)
    return value * np.float32(1 / 16)


@kernel
def _distance(first: float, second: float) -> float:
    if isinstance(first, np.uint16):
        return np.uint16(abs(np.int16(first - second)))
    return abs(first - second)


@inline
def _mirrored(at: int, length: int) -> int:
    return max(0, length - 1 - abs(length - 1 - abs(at)))


@inline
def _mirror_ends(line: Array, width: int, reach: int) -> None:
    """`line` holds `width` numbers, with room for `reach` more at each end."""
    for k in range(1, reach + 1):
        line[reach - k] = line[reach + _mirrored(-k, width)]
        line[reach + width - 1 + k] = line[reach + _mirrored(width - 1 + k, width)]


@inline
def _smooth(grey: Array, y: int, taps: Array, line: Array, out: Array) -> None:
    (height, width), n = grey.shape, line.dtype.type
    centre, near, middle, far = taps[0], taps[1], taps[2], taps[3]
    a, b = _mirrored(y - 1, height), _mirrored(y + 1, height)
    c, d = _mirrored(y - 2, height), _mirrored(y + 2, height)
    e, f = _mirrored(y - 3, height), _mirrored(y + 3, height)
    for x in range(width):
        total = centre * n(grey[y, x]) + near * (n(grey[a, x]) + n(grey[b, x]))
        total += middle * (n(grey[c, x]) + n(grey[d, x])) + far * (n(grey[e, x]) + n(grey[f, x]))
        line[x + 3] = _sixteenth(n(total))
    _mirror_ends(line, width, _REACH)
    for x in range(width):
        total = centre * line[x + 3] + near * (line[x + 2] + line[x + 4])
        total += middle * (line[x + 1] + line[x + 5]) + far * (line[x] + line[x + 6])
        out[x] = _sixteenth(n(total))


@inline
def _row(plane: Array, above: int, y: int, below: int, width: int, sums: Array, out: Array) -> None:
    n = sums.dtype.type
    for x in range(width):
        sums[x + 1] = n(plane[above, x]) + n(plane[y, x]) + n(plane[below, x])
    _mirror_ends(sums, width, 1)
    for x in range(width):
        out[x] = _distance(n(n(9) * n(plane[y, x])), n(sums[x] + sums[x + 1] + sums[x + 2]))


@inline
def _pool(upper: Array, lower: Array, width: int, sums: Array, out: Array) -> None:
    f = np.float32
    for x in range(width):
        sums[x] = upper[x] + lower[x]
    sums[width] = sums[width - 1]
    for x in range(len(out)):
        out[x] = f(0.25) * (f(sums[2 * x]) + f(sums[2 * x + 1]))


@kernel
def _respond(grey: Array, taps: Array, plain: bool, grain: int, rows: Array, out: Array) -> None:
    """The first three `rows` are a ring of smoothed ones, and the next two hold their responses."""
    height, width = grey.shape
    line, sums = rows[5], rows[6]
    for y in range(-1, height):
        above, below = _mirrored(y - 1, height), _mirrored(y + 1, height)
        if plain:
            if y >= 0:
                _row(grey, above, y, below, width, sums, out[y])
            continue
        if y + 1 < height:
            _smooth(grey, y + 1, taps, line, rows[(y + 1) % 3])
        if y >= 0:
            response = out[y] if grain == 1 else rows[3 + y % 2]
            _row(rows, above % 3, y % 3, below % 3, width, sums, response)
            if grain == 2 and (y % 2 or y == height - 1):
                _pool(rows[3], response, width, sums, out[y // 2])
