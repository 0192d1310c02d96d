"""The local shift between two pictures that differ in blur and brightness, block by block.

In each block the difference of the pictures is regressed on the gradient of their mean, as Lucas
and Kanade do, and on four terms that a change of focus produces with no motion at all:

    1 and the mean      veiling light, vignetting and flicker
    its Laplacian       more or less blur
    its squared slope   blur acts on light but pixels hold gamma, so bright edges creep outwards

Those four are eliminated, so the shift rests only on evidence that they cannot explain.
"""

import numpy as np

from ..frames import Array
from ..jit import inline, kernel

_NUISANCE = 4
_TERMS = _NUISANCE + 3

X, Y, HXX, HXY, HYY, BX, BY, VARIANCE = range(8)
"""Columns of the result: the centre, the normal equations H·shift = B, and the residual."""


def block_shifts(key: Array, moved: Array, to_frame: Array, side: int) -> Array:
    """One row for each block of `side`² pixels that lies inside both pictures.

    `moved` has been read through the 3×3 map `to_frame`, which tells where it has real pixels.
    """
    rows = np.empty((key.size // side**2 + 1, 8))
    terms, gram = np.empty((_TERMS, side * side), np.float32), np.empty((_TERMS, _TERMS))
    return rows[: _regress(key, moved, to_frame, side, terms, gram, rows)]


@inline
def _inside(to_frame: Array, x: int, y: int, height: int, width: int) -> bool:
    fx = to_frame[0, 0] * x + to_frame[0, 1] * y + to_frame[0, 2]
    fy = to_frame[1, 0] * x + to_frame[1, 1] * y + to_frame[1, 2]
    return bool(0 <= fx <= width - 1 and 0 <= fy <= height - 1)


@kernel
def _regress(
    key: Array, moved: Array, to_frame: Array, side: int, terms: Array, gram: Array, rows: Array
) -> int:
    height, width = key.shape
    f, u, count = np.float32, np.uint64, 0
    half = f(0.5)
    for top in range(2 + (height - 4) % side // 2, height - 1 - side, side):
        for left in range(2 + (width - 4) % side // 2, width - 1 - side, side):
            covered = True
            for y in (top, top + side - 1):
                for x in (left, left + side - 1):
                    covered &= _inside(to_frame, x, y, height, width)
            if not covered:
                continue
            level = key[top + side // 2, left + side // 2]
            for j in range(side):
                y0, y1, y2 = u(top + j - 1), u(top + j), u(top + j + 1)
                for i in range(side):
                    x0, x1, x2, n = u(left + i - 1), u(left + i), u(left + i + 1), u(j * side + i)
                    mean = half * (key[y1, x1] + moved[y1, x1])
                    west = half * (key[y1, x0] + moved[y1, x0])
                    east = half * (key[y1, x2] + moved[y1, x2])
                    north = half * (key[y0, x1] + moved[y0, x1])
                    south = half * (key[y2, x1] + moved[y2, x1])
                    slope_x, slope_y = half * (east - west), half * (south - north)
                    terms[0, n] = 1
                    terms[1, n] = mean - level
                    terms[2, n] = west + east + north + south - f(4) * mean
                    terms[3, n] = slope_x * slope_x + slope_y * slope_y
                    terms[4, n] = slope_x
                    terms[5, n] = slope_y
                    terms[6, n] = key[y1, x1] - moved[y1, x1]
            for a in range(_TERMS):
                for b in range(a, _TERMS):
                    total = f(0)
                    for i in range(side * side):
                        total += terms[a, i] * terms[b, i]
                    gram[a, b] = total
                gram[a, a] = gram[a, a] * (1 + 1e-4) + 1e-30
            for pivot in range(_NUISANCE):
                for a in range(pivot + 1, _TERMS):
                    ratio = gram[pivot, a] / gram[pivot, pivot]
                    for b in range(a, _TERMS):
                        gram[a, b] -= ratio * gram[pivot, b]
            hxx, hxy, hyy, bx, by = gram[4, 4], gram[4, 5], gram[5, 5], gram[4, 6], gram[5, 6]
            determinant = hxx * hyy - hxy * hxy
            if determinant > 1e-50:
                explained = (hyy * bx * bx - 2 * hxy * bx * by + hxx * by * by) / determinant
                row = rows[count]
                row[X], row[Y] = left + (side - 1) / 2, top + (side - 1) / 2
                row[HXX], row[HXY], row[HYY], row[BX], row[BY] = hxx, hxy, hyy, bx, by
                row[VARIANCE] = max(gram[6, 6] - explained, 1e-7 * (hxx + hyy)) / side**2
                count += 1
    return count
