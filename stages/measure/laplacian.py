"""A grey plane in; its smoothed eight-neighbour Laplacian, the focus response, out.

The response is |8 × the pixel − its eight neighbours|, equations 25 and 26 of Calderón et al. (see
`stages/decide/cli_s.py`). Smoothing, the response and its pooling are done row by row, with no
whole plane stored between them. 8-bit pixels stay in 16-bit integers, whose rows fit the L1 cache.
The border is mirrored about its last pixel.
"""

from functools import cache
from typing import Any

import cv2
import numpy as np

from ..frames import Array
from ..imaging.jit import inline, kernel
from ..imaging.parallel import in_parallel

FRACTION = 16
"""Smoothed 8-bit pixels are kept in sixteenths: rounding them would put the noise back."""
WIDEST_SIGMA = 1.7
"""The widest smoothing, in pixels, whose Gaussian (cut off at 2σ) fits within `_RADIUS`."""
_RADIUS = 3
"""The radius of the smoothing, in pixels. `_smooth` is written out for exactly this many."""


def laplacian(grey: Array, sigma: float, block_side: int, out: Array) -> None:
    """Write the mean response of each block of `block_side` (1 or 2) pixels across into `out`."""
    taps = _taps(sigma, out.dtype)

    def respond(start: int, stop: int) -> None:
        rows = np.zeros((7, grey.shape[1] + 2 * _RADIUS), out.dtype)
        if sigma == 0 and block_side == 1:
            _respond(grey, start, stop, rows[0], out)
        else:
            _smooth_and_respond(grey, taps, block_side, start, stop, rows, out)

    in_parallel(respond, len(out), grey.size)


@cache
def _taps(sigma: float, dtype: np.dtype) -> Array:
    """Gaussian weights from the centre outwards: one row for the vertical pass, one for the other.

    As integers they are in 128ths and in 256ths.
    """
    reach, taps = max(1, round(2 * sigma)), np.zeros((2, _RADIUS + 1))
    taps[:, : reach + 1] = cv2.getGaussianKernel(2 * reach + 1, max(sigma, 1e-3))[reach:, 0]
    if dtype.kind == "u":
        taps = np.rint(taps * [[128], [256]])
        taps[:, 0] = [128, 256] - 2 * taps[:, 1:].sum(axis=1)
    return taps.astype(dtype)


@kernel
def _multiply(value: Any, tap: Any) -> Any:
    """value × tap. Integer taps are in 256ths, and are applied bytewise to stay within 16 bits."""
    if isinstance(tap, np.uint16):
        n = np.uint16
        return n((n(value) >> n(8)) * tap + (n((value & n(255)) * tap) >> n(8)))
    return value * tap


@kernel
def _to_sixteenths(value: Any) -> Any:
    """Round an integer from 128ths to sixteenths; a float stays as it is.

    The 6 is 4 for rounding, and 2 for what `_multiply` has cut off.
    """
    if isinstance(value, np.uint16):
        return np.uint16(value + np.uint16(6)) >> np.uint16(3)
    return value


@kernel
def _absolute_difference(first: Any, second: Any) -> Any:
    """Integers may have wrapped round, but their difference fits 16 signed bits."""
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
    centre, near, middle, far = taps[0, 0], taps[0, 1], taps[0, 2], taps[0, 3]
    a, b = _mirrored(y - 1, height), _mirrored(y + 1, height)
    c, d = _mirrored(y - 2, height), _mirrored(y + 2, height)
    e, f = _mirrored(y - 3, height), _mirrored(y + 3, height)
    for x in range(width):
        total = centre * n(grey[y, x]) + near * (n(grey[a, x]) + n(grey[b, x]))
        total += middle * (n(grey[c, x]) + n(grey[d, x])) + far * (n(grey[e, x]) + n(grey[f, x]))
        line[x + 3] = total
    _mirror_ends(line, width, _RADIUS)
    centre, near, middle, far = taps[1, 0], taps[1, 1], taps[1, 2], taps[1, 3]
    for x in range(width):
        total = _multiply(line[x + 3], centre) + _multiply(line[x + 2] + line[x + 4], near)
        total += _multiply(line[x + 1] + line[x + 5], middle) + _multiply(
            line[x] + line[x + 6], far
        )
        out[x] = _to_sixteenths(n(total))


@inline
def _response_row(
    plane: Array, above: int, y: int, below: int, width: int, sums: Array, out: Array
) -> None:
    n = sums.dtype.type
    for x in range(width):
        sums[x + 1] = n(plane[above, x]) + n(plane[y, x]) + n(plane[below, x])
    _mirror_ends(sums, width, 1)
    for x in range(width):
        out[x] = _absolute_difference(
            n(n(9) * n(plane[y, x])), n(sums[x] + sums[x + 1] + sums[x + 2])
        )


@inline
def _pool(upper: Array, lower: Array, width: int, sums: Array, out: Array) -> None:
    """The means of 2×2 blocks, from two rows."""
    f = np.float32
    for x in range(width):
        sums[x] = upper[x] + lower[x]
    sums[width] = sums[width - 1]
    for x in range(len(out)):
        out[x] = f(0.25) * (f(sums[2 * x]) + f(sums[2 * x + 1]))


@kernel
def _respond(grey: Array, start: int, stop: int, sums: Array, out: Array) -> None:
    height, width = grey.shape
    for y in range(start, stop):
        _response_row(
            grey, _mirrored(y - 1, height), y, _mirrored(y + 1, height), width, sums, out[y]
        )


@kernel
def _smooth_and_respond(
    grey: Array, taps: Array, block_side: int, start: int, stop: int, rows: Array, out: Array
) -> None:
    """The first three `rows` are a ring of smoothed ones, and the next two hold their responses."""
    height, width = grey.shape
    line, sums = rows[5], rows[6]
    for y in range(start * block_side - 2, min(stop * block_side, height)):
        if 0 <= y + 1 < height:
            _smooth(grey, y + 1, taps, line, rows[(y + 1) % 3])
        if y >= start * block_side:
            above, below = _mirrored(y - 1, height), _mirrored(y + 1, height)
            response = out[y] if block_side == 1 else rows[3 + y % 2]
            _response_row(rows, above % 3, y % 3, below % 3, width, sums, response)
            if block_side == 2 and (y % 2 or y == height - 1):
                _pool(rows[3], response, width, sums, out[y // 2])
