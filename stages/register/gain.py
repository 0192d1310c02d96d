"""Two aligned thumbnails in; the ratio of their brightness, for each channel, out."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import shrink_factor
from ..imaging.jit import kernel
from .robust import robust_fit
from .thumbnail import Thumbnail, warp

_MOST_BLOCKS = 400
"""The most blocks compared. More resist outliers better, but each is smaller and noisier."""
_LEAST_BLOCKS = 8
"""With fewer usable blocks a channel's gain is left at 1. Lower fits on less evidence."""
_LEAST_ERROR = 0.002
"""No block's log ratio is trusted to better than this. Higher weighs the blocks more equally."""
_MOST_BLOCKS_AGREE = 0.75
"""The share of blocks whose change a uniform gain must halve. Lower takes the haze that bright
marks cast on a dark ground for flicker.
"""
_TOLERANCE = 0.4
"""The share of a gain by which the sum of the light may disagree with it. Higher takes the light
that clipped glints release as they blur for flicker.
"""
_PRIOR = np.array([0, 1e-3])
"""The precision with which the log gain (not at all) and the slope on contrast are held at zero. It
keeps the fit solvable when no block's contrast has changed.
"""


@dataclass(frozen=True)
class Gain:
    """How much brighter one frame is than another. The arrays have a column for each channel."""

    log: Array
    totals: Array
    """The same by the sum of the values and, in a second row, by the sum of their squares."""
    error: float = 0.0
    proved: float = 0.0
    """The largest log gain between the last two frames that defocus cannot explain."""

    @classmethod
    def none(cls, channels: int) -> "Gain":
        return cls(np.zeros(channels), np.zeros((2, channels)))

    def then(self, step: "Gain") -> "Gain":
        """Errors from defocus keep their sign along a sweep, so they add up in full."""
        return Gain(
            self.log + step.log, self.totals + step.totals, self.error + step.error, step.proved
        )

    def exceeds(self, least: float) -> bool:
        """Whether it is more than `least`, in a way that defocus cannot explain."""
        return any(
            abs(log) > least and (self.proved > least / 2 or _shows_in(totals, log))
            for log, totals in zip(self.log.tolist(), self.totals.T.tolist(), strict=True)
        )


def _shows_in(totals: list[float], log_gain: float) -> bool:
    """Whether the sum of the light has changed by a gain. Defocus does not change it.

    That is the sum of the values if they are linear, and nearly the sum of their squares if they
    hold gamma. So the gain has to show in both.
    """
    return all(abs(total - log_gain) < _TOLERANCE * abs(log_gain) for total in totals)


def relative_gain(key: Thumbnail, frame: Thumbnail, matrix: Array, *, prove: bool) -> Gain:
    """The factor that brings `frame` to `key`.

    Blurring a textured patch changes its mean, because light is mixed before gamma is applied. So
    the blocks' ratios are regressed on their change of contrast, and the gain is what is left where
    the contrast has not changed. A block counts for less the more it differs between the frames.
    `Gain.proved` takes time, and is only worked out to `prove` it.
    """
    side = max(2, shrink_factor(key.colour.shape[1:3], _MOST_BLOCKS))
    gain, error, proved = Gain.none(len(key.colour)), 0.0, 0.0
    for channel, plane in enumerate(key.colour):
        # Mean squares are moved along with the means, so that resampling takes no contrast away.
        moved = warp(frame.colour[channel], matrix, key.colour_factor)
        # What lies outside becomes so negative that its blocks are passed over.
        cv2.patchNaNs(moved, -1e18)
        readings = np.empty((3, plane.size // 2 // side**2 + 1))
        tops = key.clipping[channel], frame.clipping[channel]
        count, *totals = _block_ratios(plane, moved, side, tops, readings)
        if count < readings.shape[1] / 2:
            # So much is as bright as can be that it may be a plain ground, the best guide of all.
            count, *totals = _block_ratios(plane, moved, side, (math.inf, math.inf), readings)
        if count >= _LEAST_BLOCKS:
            design, ratios = readings[:2, :count].copy(), readings[2, :count]
            line, variance, _ = robust_fit(design, ratios, _PRIOR, 1e-9)
            # Texture too fine for the thumbnail changes the mean too, and cannot be regressed on.
            # So a fifth of the correction for blur is counted as error.
            blur_correction = line[1] * (design[0] @ design[1]) / (design[0] @ design[0])
            gain.log[channel], gain.totals[:, channel] = line[0], totals
            error = max(error, math.hypot(math.sqrt(variance[0]), blur_correction / 5))
            if (
                prove
                and abs(line[0]) > proved
                and (_shows_in(totals, line[0]) or _is_uniform(ratios, line[0] * design[0]))
            ):
                proved = abs(line[0])
    return Gain(gain.log, gain.totals, error, proved)


def _is_uniform(ratios: Array, expected: Array) -> bool:
    """Whether bright and dark blocks alike have changed as a gain would have them."""
    halved = np.abs(ratios - expected) < np.abs(ratios) / 2
    return bool(np.count_nonzero(halved) > _MOST_BLOCKS_AGREE * len(ratios))


@kernel
def _block_ratios(
    key: Array, moved: Array, side: int, tops: tuple[float, float], readings: Array
) -> tuple[int, float, float]:
    """Write (1, change of contrast, log ratio) ÷ its error for each block that is below `tops`.

    Returns their count, and `Gain.totals` for all that both pictures cover.
    """
    u, count, area = np.uint64, 0, side * side
    sum_a = sum_b = sum_aa = sum_bb = 1e-30
    for top in range(0, key.shape[0] - side + 1, side):
        for left in range(0, key.shape[1] - side + 1, side):
            a = b = aa = bb = squared_difference = 0.0
            clipped = False
            for y in range(top, top + side):
                for x in range(left, left + side):
                    ours, theirs = key[u(y), u(x)], moved[u(y), u(x)]
                    a, b, aa, bb = a + ours[0], b + theirs[0], aa + ours[1], bb + theirs[1]
                    squared_difference += np.float64(ours[0] - theirs[0]) ** 2
                    clipped |= (ours[0] > tops[0]) | (theirs[0] > tops[1])
            if b >= 0:
                sum_a, sum_b, sum_aa, sum_bb = sum_a + a, sum_b + b, sum_aa + aa, sum_bb + bb
            if a > 0 and b > 0 and squared_difference > 0 and not clipped:
                weight = 1 / math.sqrt(
                    max(squared_difference * area - (a - b) ** 2, 0) / (a * b) + _LEAST_ERROR**2
                )
                readings[0, count] = weight
                readings[1, count] = weight * area * (aa / a**2 - bb / b**2)
                readings[2, count] = weight * math.log(a / b)
                count += 1
    return count, math.log(sum_a / sum_b), math.log(sum_aa / sum_bb) / 2
