"""Two grey pictures in; the smooth flow from the first to the second out, whatever their focus.

On each level of a pyramid the pictures are brought to equal blur, and each block's shift is read
as the rigid fit reads it, on evidence that a change of focus cannot explain. A membrane joins the
blocks. It gives way where they are sure that they differ, and carries the flow over plain areas.

A flow is a float32 array (rows, columns, 2) of shifts (x, y). Its cells divide the picture evenly,
however many they are.
"""

import cv2
import numpy as np

from ...frames import Array
from ...imaging.blocks import BX, BY, HXX, HXY, HYY, VARIANCE, X, Y, block_shifts
from ...imaging.equal_blur import at_equal_blur
from ...imaging.filters import gaussian

SIDE = 8
"""Pixels across a block, and so about across a cell of the flow."""
_COARSEST = 40
"""The least side of the coarsest level. Lower follows larger moves of large parts."""
_SMOOTHING = 0.7
_BLURS = (1.0, 2.0)
"""By which the pictures are evened out, in pixels of each level. Coarser levels see to more."""
_CORRELATED = 8.0
"""Smoothing makes this many pixels of a block count as one."""
_USUAL_SLOPE = 0.15
"""By how many pixels neighbouring cells are expected to differ. Lower is smoother."""
_TEAR = 0.1
"""The difference from which the membrane gives way. Lower keeps edges in depth crisper."""
_OUTLIER = 2.0
"""The standard errors from which a block's reading counts for less."""
_STILL = 1e-3
"""The faint pull towards no motion, which decides where nothing else does."""
_STEPS, _ROUNDS, _SWEEPS = 2, 3, 12
"""Readings on each level, weighings of each reading, and relaxations for each weighing."""
_REPEAT = cv2.BORDER_REPLICATE
_NEIGHBOURS = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.float32)


def flow_between(first: Array, second: Array, seen: Array | None = None) -> Array:
    """In pixels: where each place of the `first` picture lies in the `second`, less where it is.

    Only the places that are `seen` in both give evidence.
    """
    levels = [[first, second, np.ones_like(first) if seen is None else seen.astype(np.float32)]]
    while min(levels[-1][0].shape) >= 2 * _COARSEST:
        half = tuple(length // 2 for length in levels[-1][0].shape)
        levels.append([averaged(plane, half) for plane in levels[-1]])
    flow: Array = np.zeros((1, 1, 2), np.float32)
    for *pair, both in reversed(levels):
        ours, theirs = (gaussian(plane, _SMOOTHING) for plane in pair)
        grid = max(2, ours.shape[0] // SIDE), max(2, ours.shape[1] // SIDE)
        flow, whole = resized(2 * flow, grid), averaged(both, grid) > 0.99
        for _ in range(_STEPS):
            alike = at_equal_blur(ours, displaced(theirs, flow), _BLURS)
            flow = _joined(_readings(*alike, grid) * whole, flow)
    return flow


def averaged(plane: Array, grid: tuple[int, ...]) -> Array:
    """The plane's means over cells that divide it evenly."""
    return cv2.resize(plane, (grid[1], grid[0]), interpolation=cv2.INTER_AREA)


def resized(flow: Array, size: tuple[int, ...]) -> Array:
    return cv2.resize(flow, (size[1], size[0]), interpolation=cv2.INTER_LINEAR)


def strain(flow: Array) -> Array:
    """For each cell, the sum of the squares of a flow's slopes."""
    across, down = (cv2.Sobel(flow, -1, dx, 1 - dx, ksize=1, scale=0.5) ** 2 for dx in (1, 0))
    return np.asarray(across[..., 0] + across[..., 1] + down[..., 0] + down[..., 1])


def displaced(picture: Array, flow: Array, interpolation: int = cv2.INTER_CUBIC) -> Array:
    """The picture as read through a flow that is in its own pixels. Its edge is repeated."""
    if not flow.any():
        return picture
    places = resized(flow, picture.shape)
    places[..., 0] += np.arange(picture.shape[1], dtype=np.float32)
    places[..., 1] += np.arange(picture.shape[0], dtype=np.float32)[:, None]
    return read_at(picture, places, interpolation)


def read_at(picture: Array, places: Array, interpolation: int) -> Array:
    """A picture's values at float32 places (x, y). Its edge is repeated."""
    if picture.ndim == 3 and picture.shape[2] > 4:  # more than OpenCV takes at once
        parts = picture[..., :4].copy(), picture[..., 4:].copy()
        return np.dstack([read_at(part, places, interpolation) for part in parts])
    read = cv2.remap(picture, places, None, interpolation, None, _REPEAT)
    return np.asarray(read).reshape(places.shape[:2] + picture.shape[2:])


def _readings(first: Array, second: Array, grid: tuple[int, ...]) -> Array:
    """For each cell, the inverse covariance (xx, xy, yy) of its shift, and that times the shift."""
    readings = np.zeros((5, *grid), np.float32)
    if len(rows := block_shifts(first, second, np.eye(3), SIDE)):
        # A block's own misfit counts only in part. A strong edge in depth never fits well, but it
        # is what would show doubled, so it must outweigh the faint texture behind it.
        usual = np.median(rows[:, VARIANCE])
        weight = 1 / (_CORRELATED * np.sqrt(usual * np.maximum(rows[:, VARIANCE], usual)))
        down, across = (
            ((rows[:, column] + 0.5) * grid[axis] / first.shape[axis]).astype(int)
            for axis, column in enumerate((Y, X))
        )
        readings[:, down, across] = rows[:, [HXX, HXY, HYY, BX, BY]].T * weight
    return readings


def _joined(readings: Array, before: Array) -> Array:
    """The flow that best agrees with readings which were taken through the flow `before`."""
    # A straight edge without noise is so sure across itself that float32 would lose its length.
    hxx, hxy, hyy, bx, by = readings / (1 + 1e-5 * (readings[0] + readings[2]))
    u, v = cv2.split(before)
    px, py = bx + hxx * u + hxy * v, by + hxy * u + hyy * v
    for _ in range(_ROUNDS):
        misfit = (px - hxx * u - hxy * v) ** 2 + (py - hxy * u - hyy * v) ** 2
        trust = 1 / np.sqrt(1 + misfit / ((hxx + hyy + 1e-9) * _OUTLIER**2))
        slope = strain(cv2.merge([u, v]))
        tension = 1 / (_USUAL_SLOPE**2 * np.sqrt(1 + slope / _TEAR**2))
        held = _around(tension) + _STILL
        a, b, c = trust * hxx + held, trust * hxy, trust * hyy + held
        scale = 1 / np.maximum(a * c - b * b, held * (a + c - held))
        a, b, c, qx, qy = a * scale, b * scale, c * scale, trust * px, trust * py
        for _ in range(_SWEEPS):
            rx, ry = qx + _around(tension * u), qy + _around(tension * v)
            u, v = c * rx - b * ry, a * ry - b * rx
    return cv2.merge([u, v])


def _around(plane: Array) -> Array:
    return cv2.filter2D(plane, -1, _NEIGHBOURS, borderType=cv2.BORDER_REPLICATE)
