"""Aligning one frame with another, coarse to fine."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..frames import Array
from ..geometry.pose import corner_shift, rescale
from .blocks import block_shifts
from .motion import fit_motion
from .thumbnail import Thumbnail, warp

_SETTLED = 0.15
"""A step of fewer pixels than this leaves an error that is far smaller still."""
_REACH = 1.0
"""In pixels of the finest level: what it converges from in a step or two."""
_CLEAN = 0.015
_MOST_STEPS = 8
_LEAST_MATCH = 0.5
_SURE_MATCH = 0.8
_LEAST_OVERLAP = 0.4


@dataclass(frozen=True)
class Alignment:
    matrix: Array
    """From the key's pixels to the frame's, 3×3."""
    error: float
    """Standard error at the corners, in the frame's pixels."""
    match: float
    """Correlation of the aligned outlines."""


def align(key: Thumbnail, frame: Thumbnail, guess: Array, model: str) -> Alignment | None:
    """Refine `guess`, searching further if that fails. None if the two show different things."""
    best = _descend(key, frame, guess, model)
    if best.match < _SURE_MATCH and min(key.outline.shape) > 1:
        found = _descend(key, frame, _search(key, frame), model)
        if found.match > best.match + 0.1:
            best = found
    return best if best.match >= _LEAST_MATCH else None


def _correlation(key: Array, moved: Array) -> float:
    """Pearson's r where `moved` is not NaN, or 0 if that is too little of it."""
    inside = np.isfinite(moved)
    a, b = key[inside].astype(float), moved[inside].astype(float)
    if len(a) < _LEAST_OVERLAP * key.size:
        return 0.0
    a, b = a - a.sum() / len(a), b - b.sum() / len(b)
    return float(a @ b / math.sqrt((a @ a) * (b @ b) + 1e-300))


def _descend(key: Thumbnail, frame: Thumbnail, matrix: Array, model: str) -> Alignment:
    error, coarsest, near = 0.0, len(key.levels) - 1, False
    for level in range(coarsest, -1, -1):
        if near and level:
            continue
        scale, target = key.scale(level), key.levels[level]
        side = 16 if target.size > 20_000 else 8
        for _ in range(_MOST_STEPS):
            moved = warp(frame.levels[level], matrix, scale, repeat_edge=True)
            blocks = block_shifts(target, moved, rescale(matrix, scale), side)
            step = fit_motion(blocks, target.shape, model)
            length, error = corner_shift(step.matrix, target.shape), step.error * scale
            # A coarse level only brings the pose within reach of the finest; it must not add noise.
            near = (length + step.error) * 2**level < _REACH
            if level and length < max(_SETTLED, 2 * step.error):
                break
            matrix = matrix @ rescale(step.matrix, 1 / scale)
            # Noise flattens the gradient, so that steps fall short and more are needed.
            if length < (_SETTLED if level or step.error < _CLEAN else max(0.04, step.error)):
                break
    match = _correlation(key.outline, warp(frame.outline, matrix, key.scale(coarsest)))
    return Alignment(matrix, error, match)


def _search(key: Thumbnail, frame: Thumbnail) -> Array:
    """The shift, up to about a quarter of the picture, that matches the outlines best."""
    height, width = key.outline.shape
    top, left = height // 4, width // 4
    middle = key.outline[top : height - top, left : width - left]
    _, _, _, (x, y) = cv2.minMaxLoc(cv2.matchTemplate(frame.outline, middle, cv2.TM_CCOEFF_NORMED))
    matrix = np.eye(3)
    matrix[:2, 2] = np.array([x - left, y - top]) * key.scale(len(key.levels) - 1)
    return matrix
