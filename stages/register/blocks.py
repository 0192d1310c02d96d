"""The local shift between two pictures that differ in blur and brightness, block by block.

In each block the difference of the pictures is regressed on the gradient of their mean, as Lucas
and Kanade do, and on four terms that a change of focus produces with no motion at all:

    1 and the mean      veiling light, vignetting and flicker
    its Laplacian       more or less blur
    its squared slope   blur acts on light but pixels hold gamma, so bright edges creep outwards

Those four are eliminated, so the shift rests only on evidence that they cannot explain.
"""

import cv2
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
    terms = np.zeros((_TERMS, side, key.shape[1]), np.float32)
    columns = np.empty((_TERMS, _TERMS, key.shape[1]), np.float32)
    # Taking out the overall level keeps the sums of products within float32's precision.
    mean = cv2.addWeighted(key, 0.5, moved, 0.5, -float(key[::8, ::8].mean()))
    return rows[: _regress(mean, key - moved, to_frame, side, terms, columns, rows)]


@inline
def _inside(to_frame: Array, x: int, y: int, height: int, width: int) -> bool:
    fx = to_frame[0, 0] * x + to_frame[0, 1] * y + to_frame[0, 2]
    fy = to_frame[1, 0] * x + to_frame[1, 1] * y + to_frame[1, 2]
    return bool(0 <= fx <= width - 1 and 0 <= fy <= height - 1)


@inline
def _fill_terms(mean: Array, difference: Array, top: int, terms: Array) -> None:
    f = np.float32
    for j in range(terms.shape[1]):
        north, row, south = mean[top + j - 1, 1:], mean[top + j], mean[top + j + 1, 1:]
        laplacian, slope_x, slope_y = terms[2, j, 1:], terms[4, j, 1:], terms[5, j, 1:]
        for x in range(len(row) - 2):
            slope_x[x] = f(0.5) * (row[x + 2] - row[x])
            slope_y[x] = f(0.5) * (south[x] - north[x])
        for x in range(len(row) - 2):
            laplacian[x] = row[x] + row[x + 2] + north[x] + south[x] - f(4) * row[x + 1]
        for x in range(len(row)):
            terms[3, j, x] = terms[4, j, x] ** 2 + terms[5, j, x] ** 2
        for x in range(len(row)):
            terms[0, j, x], terms[1, j, x], terms[6, j, x] = 1, row[x], difference[top + j, x]


@inline
def _sum_columns(terms: Array, columns: Array) -> None:
    """The products of each pair of terms, summed down a strip whose height is a multiple of 4."""
    for a in range(_TERMS):
        for b in range(a, _TERMS):
            p, q, total = terms[a], terms[b], columns[a, b]
            total[:] = 0
            for j in range(len(p) // 4):
                for x in range(len(total)):
                    total[x] += (
                        p[4 * j, x] * q[4 * j, x]
                        + p[4 * j + 1, x] * q[4 * j + 1, x]
                        + p[4 * j + 2, x] * q[4 * j + 2, x]
                        + p[4 * j + 3, x] * q[4 * j + 3, x]
                    )


@kernel
def _regress(
    mean: Array,
    difference: Array,
    to_frame: Array,
    side: int,
    terms: Array,
    columns: Array,
    rows: Array,
) -> int:
    height, width = mean.shape
    gram, count = np.empty((_TERMS, _TERMS)), 0
    for top in range(2 + (height - 4) % side // 2, height - 1 - side, side):
        _fill_terms(mean, difference, top, terms)
        _sum_columns(terms, columns)
        for left in range(2 + (width - 4) % side // 2, width - 1 - side, side):
            covered = True
            for y in (top, top + side - 1):
                for x in (left, left + side - 1):
                    covered &= _inside(to_frame, x, y, height, width)
            if not covered:
                continue
            for a in range(_TERMS):
                for b in range(a, _TERMS):
                    total = 0.0
                    for i in range(side):
                        total += columns[a, b, np.uint64(left + i)]
                    gram[a, b] = total
                gram[a, a] = gram[a, a] * (1 + 1e-5) + 1e-30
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
