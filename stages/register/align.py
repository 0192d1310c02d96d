"""Two thumbnails in; the affine map between them out, refined from coarse to fine."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..frames import Array
from ..geometry.pose import corner_shift, rescale
from ..imaging.blocks import HXX, HYY, block_shifts
from .motion import fit_motion
from .thumbnail import Thumbnail, warp

_CONVERGED = 0.15
"""A correction below this many pixels of a level ends the work there, since the error left is far
smaller still. Lower is more exact, and takes more steps.
"""
_CAPTURE_RANGE = 1.0
"""The error, in pixels of the finest level, that this level removes in a step or two. Below it the
levels between are skipped, so higher is faster and risks not converging.
"""
_NOISY_ERROR = 0.015
"""From this standard error up, in pixels of the finest level, a fit is noisy and has to converge
further. Lower spends the extra steps on more frames.
"""
_CONVERGED_NOISY = 0.04
"""Replaces `_CONVERGED` for a noisy fit, unless the fit's own error is larger."""
_MOST_STEPS = 8
"""Corrections on each level. More recover from a worse guess, and cost time on hopeless frames."""
_LEAST_MATCH = 0.5
"""The correlation below which a frame cannot be placed. Higher is misled by fewer foreign frames,
and follows fewer that are only very blurred.
"""
_SURE_MATCH = 0.8
"""The correlation below which a wide search is tried too. Higher catches more jolts, more slowly.
"""
_SEARCH_MARGIN = 0.1
"""The correlation that the search must gain to win. Lower lets repeating patterns mislead it."""
_LEAST_OVERLAP = 0.4
"""The share of the keyframe that a frame must cover. Lower allows larger shifts on less evidence.
"""


@dataclass(frozen=True)
class Alignment:
    matrix: Array
    """From the keyframe's pixels to the frame's, 3×3."""
    error: float
    """Standard error at the corners, in the frame's pixels."""
    match: float
    """Correlation of the two `Thumbnail.outline`s once they are aligned."""


def align(key: Thumbnail, frame: Thumbnail, guess: Array, model: str) -> Alignment | None:
    """Refine `guess`, searching further if that fails. None if the two show different things."""
    best = _coarse_to_fine(key, frame, guess, model)
    if best.match < _SURE_MATCH and min(key.outline.shape) > 1:
        found = _coarse_to_fine(key, frame, _search_shift(key, frame), model)
        if found.match > best.match + _SEARCH_MARGIN:
            best = found
    return best if best.match >= _LEAST_MATCH else None


def outline_match(key: Thumbnail, frame: Thumbnail, matrix: Array) -> float:
    """The correlation of the two outlines, once `matrix` has aligned them."""
    return correlation(key.outline, warp(frame.outline, matrix, key.scale(len(key.levels) - 1)))


def correlation(key: Array, moved: Array) -> float:
    """Pearson's r where `moved` is not NaN, or 0 if that is too little of it."""
    inside = np.isfinite(moved)
    a, b = key[inside].astype(float), moved[inside].astype(float)
    if len(a) < _LEAST_OVERLAP * key.size:
        return 0.0
    a, b = a - a.sum() / len(a), b - b.sum() / len(b)
    return float(a @ b / math.sqrt((a @ a) * (b @ b) + 1e-300))


def _coarse_to_fine(key: Thumbnail, frame: Thumbnail, matrix: Array, model: str) -> Alignment:
    """Improve `matrix` on each level in turn: warp, measure the blocks' shifts, fit, repeat."""
    error, coarsest, near = 0.0, len(key.levels) - 1, False
    for level in range(coarsest, -1, -1):
        if near and level:
            continue
        scale, target = key.scale(level), key.levels[level]
        side = 16 if target.size > 20_000 else 8
        for _ in range(_MOST_STEPS):
            moved = warp(frame.levels[level], matrix, scale, repeat_edge=True)
            blocks = block_shifts(target, moved, rescale(matrix, scale), side)
            textured = blocks[:, HXX] + blocks[:, HYY] > (side * key.banding) ** 2
            step = fit_motion(blocks[textured], target.shape, model)
            length, error = corner_shift(step.matrix, target.shape), step.error * scale
            # A coarse level only brings the pose within reach of the finest; it must not add noise.
            near = (length + step.error) * 2**level < _CAPTURE_RANGE
            if level and length < max(_CONVERGED, 2 * step.error):
                break
            matrix = matrix @ rescale(step.matrix, 1 / scale)
            # Noise flattens the gradient, so that steps fall short and more are needed.
            coarse_or_clean = level or step.error < _NOISY_ERROR
            if length < (_CONVERGED if coarse_or_clean else max(_CONVERGED_NOISY, step.error)):
                break
    return Alignment(matrix, error, outline_match(key, frame, matrix))


def _search_shift(key: Thumbnail, frame: Thumbnail) -> Array:
    """The shift, up to about a quarter of the picture, that matches the outlines best."""
    height, width = key.outline.shape
    top, left = height // 4, width // 4
    middle = key.outline[top : height - top, left : width - left]
    _, _, _, (x, y) = cv2.minMaxLoc(cv2.matchTemplate(frame.outline, middle, cv2.TM_CCOEFF_NORMED))
    matrix = np.eye(3)
    matrix[:2, 2] = np.array([x - left, y - top]) * key.scale(len(key.levels) - 1)
    return matrix
