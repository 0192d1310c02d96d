"""Two nearly aligned pictures in; each block's shift out, whatever their blur and brightness.

In each block the difference of the pictures is regressed on the gradient of their mean, as Lucas
and Kanade do, and on four terms that a change of focus produces with no motion at all:

    1 and the mean      veiling light, vignetting and flicker
    its Laplacian       more or less blur
    its squared slope   blur acts on light but pixels hold gamma, so bright edges creep outwards

Those four are eliminated, so the shift rests only on evidence that they cannot explain.
"""

import numpy as np

from ..frames import Array
from .jit import inline, kernel

_NUISANCE = 4
"""The number of terms that model a change of focus. They come first."""
_TERMS = _NUISANCE + 3
"""Those, the gradient in x and in y, and the difference of the pictures."""
_Terms = tuple[np.float32, ...]
_ZEROS: _Terms = (np.float32(0),) * _TERMS

X, Y, HXX, HXY, HYY, BX, BY, VARIANCE = range(8)
"""Columns of the result: the centre, the normal equations H·shift = B, and the residual."""


def block_shifts(key: Array, moved: Array, to_frame: Array, side: int) -> Array:
    """One row for each block of `side`² pixels that lies inside both pictures.

    `moved` has been read through the 3×3 map `to_frame`, which tells where it has real pixels.
    """
    rows = np.empty((key.size // side**2 + 1, 8))
    return rows[: _regress(key, moved, to_frame, side, rows)]


@inline
def _inside(to_frame: Array, x: int, y: int, height: int, width: int) -> bool:
    fx = to_frame[0, 0] * x + to_frame[0, 1] * y + to_frame[0, 2]
    fy = to_frame[1, 0] * x + to_frame[1, 1] * y + to_frame[1, 2]
    return bool(0 <= fx <= width - 1 and 0 <= fy <= height - 1)


@inline
def _cut_out(key: Array, moved: Array, top: int, left: int, pitch: int, patch: Array) -> None:
    """The mean and the difference of a square of `pitch` pixels across, each in one flat row."""
    f, u = np.float32, np.uint64
    # Taking out the level keeps the sums of products within float32's precision.
    level = key[top, left]
    for j in range(pitch):
        for i in range(u(pitch)):
            ours, theirs = key[u(top + j), u(left) + i], moved[u(top + j), u(left) + i]
            patch[0, u(j * pitch) + i] = f(0.5) * (ours + theirs) - level
            patch[1, u(j * pitch) + i] = ours - theirs


@inline
def _add_scaled(sums: _Terms, t: _Terms, k: np.float32) -> _Terms:
    """sums + k·t, term by term."""
    a, b, c, d, e, f, g = sums
    return (
        a + k * t[0],
        b + k * t[1],
        c + k * t[2],
        d + k * t[3],
        e + k * t[4],
        f + k * t[5],
        g + k * t[6],
    )


@inline
def _store_row(sums: _Terms, a: int, gram: Array) -> None:
    """Write row `a` of the upper triangle. The diagonal is raised a little, so no pivot is 0."""
    for b in range(a, _TERMS):
        gram[a, b] = sums[b]
    gram[a, a] = gram[a, a] * (1 + 1e-5) + 1e-30


@kernel
def _gram(patch: Array, inner: Array, pitch: int, gram: Array) -> None:
    """The Gram matrix: the summed products of each pair of terms.

    `inner` is 1 for the block's own pixels and 0 for the border round them. The sums are held in
    tuples, so that they stay in vector registers.
    """
    f, u = np.float32, np.uint64
    g0 = g1 = g2 = g3 = g4 = g5 = g6 = _ZEROS
    for north in range(u(len(inner))):
        at, counts = north + u(pitch), inner[north]
        west, east = patch[0, at - u(1)], patch[0, at + u(1)]
        above, below = patch[0, north], patch[0, at + u(pitch)]
        dx, dy = f(0.5) * counts * (east - west), f(0.5) * counts * (below - above)
        level, laplacian = patch[0, at], west + east + above + below - f(4) * patch[0, at]
        t = (
            counts,
            counts * level,
            counts * laplacian,
            dx * dx + dy * dy,
            dx,
            dy,
            counts * patch[1, at],
        )
        g0, g1, g2 = _add_scaled(g0, t, t[0]), _add_scaled(g1, t, t[1]), _add_scaled(g2, t, t[2])
        g3, g4, g5 = _add_scaled(g3, t, t[3]), _add_scaled(g4, t, t[4]), _add_scaled(g5, t, t[5])
        g6 = _add_scaled(g6, t, t[6])
    _store_row(g0, 0, gram)
    _store_row(g1, 1, gram)
    _store_row(g2, 2, gram)
    _store_row(g3, 3, gram)
    _store_row(g4, 4, gram)
    _store_row(g5, 5, gram)
    _store_row(g6, 6, gram)


@kernel
def _regress(key: Array, moved: Array, to_frame: Array, side: int, rows: Array) -> int:
    """Fill `rows` for the blocks that have texture, and return how many there are."""
    (height, width), pitch = key.shape, side + 2
    patch, inner = np.zeros((2, pitch * pitch), np.float32), np.zeros(side * pitch, np.float32)
    for i in range(len(inner)):
        inner[i] = 0 < i % pitch <= side
    gram, count = np.empty((_TERMS, _TERMS)), 0
    for top in range(2 + (height - 4) % side // 2, height - 1 - side, side):
        for left in range(2 + (width - 4) % side // 2, width - 1 - side, side):
            covered = True
            for y in (top, top + side - 1):
                for x in (left, left + side - 1):
                    covered &= _inside(to_frame, x, y, height, width)
            if not covered:
                continue
            _cut_out(key, moved, top - 1, left - 1, pitch, patch)
            _gram(patch, inner, pitch, gram)
            # Gaussian elimination of the four focus terms leaves 2×2 equations for the shift.
            for pivot in range(_NUISANCE):
                for a in range(pivot + 1, _TERMS):
                    ratio = gram[pivot, a] / gram[pivot, pivot]
                    for b in range(a, _TERMS):
                        gram[a, b] -= ratio * gram[pivot, b]
            hxx, hxy, hyy, bx, by = gram[4, 4], gram[4, 5], gram[5, 5], gram[4, 6], gram[5, 6]
            determinant = hxx * hyy - hxy * hxy
            if determinant > 1e-50 and hxx > 0:
                explained = (hyy * bx * bx - 2 * hxy * bx * by + hxx * by * by) / determinant
                row = rows[count]
                row[X], row[Y] = left + (side - 1) / 2, top + (side - 1) / 2
                row[HXX], row[HXY], row[HYY], row[BX], row[BY] = hxx, hxy, hyy, bx, by
                row[VARIANCE] = max(gram[6, 6] - explained, 1e-7 * (hxx + hyy)) / side**2
                count += 1
    return count
