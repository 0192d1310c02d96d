"""A picture in; its halved copies, and the energy of the detail that halving removes, out.

Level k of a pyramid has cells of 2**k pixels across, laid out as `block_means` lays them. The
detail between level k and the next is *octave* k.
"""

import numpy as np

from ..frames import Array
from .filters import blocks_in
from .jit import kernel, unrolled
from .parallel import in_parallel


def halve(picture: Array, side: int = 1, out: Array | None = None) -> Array:
    """The next level as float32, filtered by [1 3 3 1] / 8.

    With a `side` of 2 the picture is first averaged over 2×2 pixels, so the result is a quarter
    of its size.
    """
    if out is None:
        out = np.empty((*blocks_in(picture.shape, 2 * side), *picture.shape[2:]), np.float32)
    rows, target = picture.reshape(len(picture), -1), out.reshape(len(out), -1)
    channels = rows.shape[1] // picture.shape[1]
    # The weights add up to 256 at most, so sums of 8-bit pixels fit 16 bits, which add faster.
    number = np.uint16 if rows.dtype == np.uint8 else np.float32

    def reduce(start: int, stop: int) -> None:
        scratch = np.zeros((2, 2 * side * (target.shape[1] + channels)), number)
        _halve(rows, side, unrolled(channels), start, stop, scratch, target)

    in_parallel(reduce, len(out), rows.size)
    return out


def split_octave(plane: Array, side: int = 1, energy: Array | None = None) -> tuple[Array, Array]:
    """The energy of a plane's finest octave, and the plane's next level.

    The energy is the square of what a 3×3 binomial blur removes, averaged over blocks of `side`
    (1 or 2) pixels across.
    """
    out = np.empty(blocks_in(plane.shape, side), np.float32) if energy is None else energy
    half, plane = np.empty(blocks_in(plane.shape, 2), np.float32), np.ascontiguousarray(plane)
    number = np.int16 if plane.dtype == np.uint8 else np.float32

    def split(start: int, stop: int) -> None:
        _split(plane, side, start, stop, np.empty((3, plane.shape[1] + 2), number), out, half)

    in_parallel(split, len(half), plane.size)
    return out, half


@kernel
def _halve(
    rows: Array,
    side: int,
    layout: tuple[int, ...],
    start: int,
    stop: int,
    scratch: Array,
    out: Array,
) -> None:
    u, n, channels = np.uint64, scratch.dtype.type, len(layout)
    (height, length), step = rows.shape, side * channels
    line, sums = scratch[0], scratch[1]
    inner, scale = line[step:], np.float32(1 / (64 * side * side))
    for y in range(start, stop):
        inner[:] = 0
        for first in range((2 * y - 1) * side, 2 * y * side):
            a, b = rows[max(first, 0)], rows[min(first + side, height - 1)]
            c, d = rows[min(first + 2 * side, height - 1)], rows[min(first + 3 * side, height - 1)]
            for i in range(length):
                inner[i] += n(a[i]) + n(d[i]) + n(3) * (n(b[i]) + n(c[i]))
        for i in range(step):
            line[i] = inner[i % channels]
        for i in range(length, len(inner)):
            inner[i] = inner[i - channels]
        # Filtering at every place vectorises, which is faster than picking the places first.
        b, c, d = line[step:], line[2 * step :], line[3 * step :]
        for i in range(len(d)):
            sums[i] = line[i] + d[i] + n(3) * (b[i] + c[i])
        if side == 2:
            beside = sums[channels:]
            for i in range(len(d) - channels):
                line[i] = sums[i] + beside[i]
        filtered, target = line if side == 2 else sums, out[y]
        for x in range(len(target) // channels):
            for channel in range(channels):
                value = filtered[u(2 * step * x + channel)]
                target[u(x * channels + channel)] = np.float32(value) * scale


@kernel
def _split(
    plane: Array, side: int, start: int, stop: int, scratch: Array, energy: Array, half: Array
) -> None:
    """Blurs are kept 16 times too large, so that those of 8-bit pixels are exact integers."""
    f, n, (height, width) = np.float32, scratch.dtype.type, plane.shape
    columns, middle, upper, lower = scratch[0], scratch[0, 1:], scratch[1], scratch[2]
    squares = np.empty(width + 1, f)
    for pair in range(start, stop):
        top, bottom = 2 * pair, min(2 * pair + 1, height - 1)
        for y, blurred in ((top, upper), (bottom, lower)):
            above, row, below = plane[max(y - 1, 0)], plane[y], plane[min(y + 1, height - 1)]
            for x in range(width):
                middle[x] = n(above[x]) + n(2) * n(row[x]) + n(below[x])
            columns[0], columns[width + 1] = columns[1], columns[width]
            for x in range(width):
                blurred[x] = columns[x] + n(2) * columns[x + 1] + columns[x + 2]
            if side == 1:
                target = energy[y]
                for x in range(width):
                    target[x] = (f(n(n(16) * n(row[x]) - blurred[x])) * f(1 / 16)) ** 2
        if side == 2:
            first, second, pooled = plane[top], plane[bottom], energy[pair]
            for x in range(width):
                a, b = f(n(n(16) * n(first[x]) - upper[x])), f(n(n(16) * n(second[x]) - lower[x]))
                squares[x] = a * a + b * b
            squares[width] = squares[width - 1]
            for x in range(len(pooled)):
                pooled[x] = f(1 / 1024) * (squares[2 * x] + squares[2 * x + 1])
        for x in range(width):
            squares[x] = f(n(upper[x] + lower[x]))
        squares[width], low = squares[width - 1], half[pair]
        for x in range(len(low)):
            low[x] = f(1 / 64) * (squares[2 * x] + squares[2 * x + 1])
