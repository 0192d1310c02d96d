"""A weighted mean of slices, with one set of weights for fine detail and one for the rest."""

from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array, rounding_for
from ..geometry.placement import Placement
from ..imaging.filters import block_means, enlarge
from ..imaging.jit import kernel
from .runs import block_runs

_UNSEEN = 1 / 400
"""Corrections below this share of the range are left out, so that most pixels stay untouched."""


class Share(NamedTuple):
    """One slice, registered where it has any weight."""

    pixels: Array
    runs: Array
    weight: Array
    pooled: Array
    """The pixels, at the size of the coarse weights."""
    fine: Array
    coarse: Array


class Blend:
    """Fine weights have one value for `side`² pixels, and coarse ones for four times as many."""

    def __init__(self, fallback: Array, side: int) -> None:
        """`fallback` shows where no slice has any weight."""
        self._fallback, self._side = fallback, side
        self._sum = np.zeros(fallback.shape, np.float32)
        self._total: Array = np.zeros(fallback.shape[:2], np.float32)
        self._low, self._high = fallback.copy(), fallback.copy()
        pooled = block_means(fallback, 2 * side)
        self._pooled_sums = np.zeros((2, *pooled.shape), np.float32)
        self._pooled_totals = np.zeros((2, *pooled.shape[:2]), np.float32)

    def prepare(self, pixels: Array, placement: Placement, fine: Array, coarse: Array) -> Share:
        """The costly half of adding a slice, which several threads may do at once."""
        side, (height, width) = self._side, self._total.shape
        weight, pooled_fine = enlarge(fine, side, (height, width)), block_means(fine, 2)
        weighed = cv2.dilate(pooled_fine + coarse, np.ones((3, 3), np.uint8)) > 0
        # Closing short gaps makes fewer and longer runs.
        wanted = cv2.morphologyEx(
            weighed.view(np.uint8), cv2.MORPH_CLOSE, np.ones((1, 5), np.uint8)
        )
        runs = block_runs(wanted, 2 * side, (height, width))
        inside = placement.coverage()[runs[:, 0]]
        runs[:, 1:3] = np.clip(runs[:, 1:3], inside[:, 1:2], inside[:, 2:3])
        if not placement.is_plain:
            pixels, frame = self._fallback.copy(), pixels
            placement.paint(frame, runs, pixels)
        return Share(pixels, runs, weight, block_means(pixels, 2 * side), pooled_fine, coarse)

    def add(self, share: Share) -> None:
        flat = (a.reshape(len(a), -1) for a in (share.pixels, self._sum, self._low, self._high))
        _accumulate(share.runs, share.weight, self._total, *flat)
        for at, weight in enumerate((share.fine, share.coarse)):
            _weigh_in(share.pooled, weight, self._pooled_sums[at], self._pooled_totals[at])

    def result(self, unit: float) -> Array:
        """Each value stays within the range of the slices that were read there."""
        totals = self._pooled_totals[..., None]
        by_fine, by_coarse = self._pooled_sums / np.maximum(totals, 1e-20)
        change = np.where(totals.min(axis=0) > 0, by_coarse - by_fine, 0)
        change -= np.clip(change, -_UNSEEN * unit, _UNSEEN * unit)
        change = np.atleast_3d(enlarge(change, 2 * self._side, self._total.shape))
        picture, rounding = self._fallback.copy(), rounding_for(self._fallback)
        _combine(self._sum, self._total, change, self._low, self._high, rounding, picture)
        return picture


@kernel
def _accumulate(
    runs: Array, weight: Array, total: Array, pixels: Array, sums: Array, low: Array, high: Array
) -> None:
    u, channels = np.uint64, pixels.shape[1] // weight.shape[1]
    spread = np.empty(pixels.shape[1] + 4, np.float32)
    for run in range(len(runs)):
        y, start, end = runs[run, 0], runs[run, 1], runs[run, 2]
        for x in range(u(start), u(end)):
            total[y, x] += weight[y, x]
        if channels == 3:
            for x in range(u(start), u(end)):
                spread[u(3) * x] = spread[u(3) * x + u(1)] = spread[u(3) * x + u(2)] = weight[y, x]
        else:
            for c in range(channels):
                for x in range(u(start), u(end)):
                    spread[u(channels) * x + u(c)] = weight[y, x]
        for i in range(u(start * channels), u(end * channels)):
            sums[y, i] += spread[i] * np.float32(pixels[y, i])
        for i in range(u(start * channels), u(end * channels)):
            low[y, i], high[y, i] = min(low[y, i], pixels[y, i]), max(high[y, i], pixels[y, i])


@kernel
def _weigh_in(pixels: Array, weight: Array, sums: Array, total: Array) -> None:
    for y in range(weight.shape[0]):
        for x in range(weight.shape[1]):
            if weight[y, x] > 0:
                total[y, x] += weight[y, x]
                for c in range(pixels.shape[2]):
                    sums[y, x, c] += weight[y, x] * pixels[y, x, c]


@kernel
def _combine(
    sums: Array, total: Array, change: Array, low: Array, high: Array, rounding: float, out: Array
) -> None:
    f = np.float32
    for y in range(total.shape[0]):
        for x in range(total.shape[1]):
            for c in range(sums.shape[2]):
                mean = sums[y, x, c] / total[y, x] if total[y, x] > 1e-6 else f(out[y, x, c])
                value = max(mean + change[y, x, c], f(low[y, x, c]))
                out[y, x, c] = min(value, f(high[y, x, c])) + f(rounding)
