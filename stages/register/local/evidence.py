"""Pairs of small grey pictures, rigidly aligned, in; whether parts of them clearly move, out.

Defocus seems to move things too: a bright edge creeps as it blurs, and glints slide. So a block
counts only if it is crisp, about equally so in both pictures, is more than a bright spot, and a
shift explains nearly all that has changed in its fine detail. Fringes pass all that as they run
outwards, but they leave the coarser light where it was.
"""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from ...frames import Array
from ...imaging.blocks import BX, BY, HXX, HXY, HYY, VARIANCE, X, Y, block_shifts
from ...imaging.filters import gaussian
from .flow import SIDE

_SMOOTHING, _DETAIL = 0.6, 1.5
"""The fine detail lies between these two blurs."""
_LEAST_SLOPE = 0.01
"""Of that detail, as a share of the picture's contrast. Lower heeds rounding and compression."""
_CRISP = 0.08
"""The detail's share of a block's variance. A texture or a line has more, and a soft edge less."""
_CRISP_AROUND, _SURROUNDINGS = 0.02, 3
"""The same for the variance in a window so many blocks wide. The foot of a wide blur looks crisp by
itself, and creeps, but it is nothing beside the edge that it belongs to."""
_ALIKE = 0.5
"""The least ratio of the two pictures' energies of detail."""
_EXPLAINED = 4.0
"""How many times more of the change a shift must explain than it leaves."""
_LEAST_SHIFT = 0.12
"""In pixels of these pictures. Lower heeds the errors of resampling."""
_GLINT, _AROUND = 0.7, 12
"""Detail that is so skewed towards the bright, within so many pixels, is a glint's."""
_LINE = 0.08
"""Or a hair's, if the slopes are as one-sided as this. Those of a spot have 0.25."""
_ALONG = (0.5, 1.3)
"""How far the coarser light must go along, as a share of the shift. A thin hair takes only a part
of it, as the ground behind it stays."""
_STRAIGHT = 0.02
"""Holds back the shift along a line, which the line cannot tell."""
_CHANCE = 4
"""Blocks that may pass all this by chance, however few there are."""
_CLEAR_SHARE = 0.012
"""Of the picture, that must have moved in some pair. Lower aligns for fewer hairs, and for more
glints."""
_MOSTLY = 0.6
"""The share of all that has shifted which must have moved. Some fringes go along by chance."""


class Evidence(NamedTuple):
    """Shares of the picture, from one pair. Those of a steady stack with no fringes are near 0."""

    shifted: float = 0.0
    """Where the fine detail has shifted."""
    moved: float = 0.0
    """Where the coarser light has gone along too."""


def shows_motion(pairs: Iterable[Evidence]) -> bool:
    shifted, moved = np.transpose(list(pairs))
    return bool(moved.max() > _CLEAR_SHARE and moved.sum() > _MOSTLY * shifted.sum())


def evidence_between(first: Array, second: Array) -> Evidence:
    first, second = gaussian(first, _SMOOTHING), gaussian(second, _SMOOTHING)
    coarse = [gaussian(plane, _DETAIL) for plane in (first, second)]
    details = [first - coarse[0], second - coarse[1]]
    rows = block_shifts(details[0], details[1], np.eye(3), SIDE)
    hxx, hxy, hyy, bx, by = rows[:, [HXX, HXY, HYY, BX, BY]].T
    explained = (hyy * bx * bx - 2 * hxy * bx * by + hxx * by * by) / (hxx * hyy - hxy * hxy)
    moved = explained > np.maximum(
        _EXPLAINED * SIDE**2 * rows[:, VARIANCE], _LEAST_SHIFT**2 * (hxx + hyy)
    )
    moved &= hxx + hyy > (SIDE * _LEAST_SLOPE * cv2.meanStdDev(first)[1][0, 0]) ** 2
    if np.count_nonzero(moved) <= _CHANCE:
        return Evidence()
    centres = rows[moved, Y].astype(int), rows[moved, X].astype(int)

    def block_mean(plane: Array, side: int = SIDE) -> Array:
        return np.asarray(cv2.blur(plane, (side, side))[centres])

    weaker, stronger = np.sort([block_mean(detail * detail) for detail in details], axis=0)
    middle = (first + second) / 2 - first.mean()
    counts = weaker > _ALIKE * stronger
    for share, side in (_CRISP, SIDE), (_CRISP_AROUND, _SURROUNDINGS * SIDE):
        variance = block_mean(middle * middle, side) - block_mean(middle, side) ** 2
        counts &= weaker > share * variance
    squares, cubes = block_mean(details[0] ** 2, _AROUND), block_mean(details[0] ** 3, _AROUND)
    is_line = (hxx * hyy - hxy * hxy < _LINE * (hxx + hyy) ** 2)[moved]
    crisp = rows[moved][counts & (is_line | (cubes < _GLINT * np.abs(squares) ** 1.5))]
    if len(crisp) <= _CHANCE:
        return Evidence()
    along = _followed(crisp, block_shifts(coarse[0], coarse[1], np.eye(3), SIDE))
    count = np.count_nonzero((along > _ALONG[0]) & (along < _ALONG[1]))
    return Evidence(*(float(each * SIDE**2 / first.size) for each in (len(crisp), count)))


def _followed(fine: Array, coarse: Array) -> Array:
    """For each of the `fine` blocks, the share of its shift that the same `coarse` one shows."""
    places = [rows[:, X] + 1j * rows[:, Y] for rows in (fine, coarse)]
    _, ours, theirs = np.intersect1d(places[0], places[1], return_indices=True)
    hxx, hxy, hyy, bx, by = fine[ours][:, [HXX, HXY, HYY, BX, BY]].T
    hxx, hyy = (each + _STRAIGHT * (hxx + hyy) for each in (hxx, hyy))
    x, y = np.array([hyy * bx - hxy * by, hxx * by - hxy * bx]) / (hxx * hyy - hxy * hxy)
    hxx, hxy, hyy, bx, by = coarse[theirs][:, [HXX, HXY, HYY, BX, BY]].T
    return np.asarray((bx * x + by * y) / (hxx * x * x + 2 * hxy * x * y + hyy * y * y))
