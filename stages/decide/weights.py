"""The soft decision of `auto`: weights that average equally sharp frames and shun halos.

A frame's score at a pixel is the amplitude of its fine detail there, plus a little of that further
round, minus its *veil*. The veil is how far the frame's smooth brightness lies from that of the
frame in which the nearest strong detail is sharp. In that frame every nearby object keeps its light
to itself, so a frame that differs from it is showing some object's blur. The rim of such a blur is
a false edge, but it is never much stronger than the veil that it bounds, and so it loses. True
texture beside a strong edge comes with no veil, and wins.

Frames whose scores differ by less than the noise can explain share the weight. The frames are gone
through three times: `survey` each, `rank` each, then take each one's `weights`.
"""

from collections.abc import Sequence
from functools import cached_property

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import block_means, detail_energy, enlarge, gaussian
from ..imaging.jit import kernel
from ..stack import FrameDetail

_NEAR, _FAR, _VEIL = 0.17, 0.03, 0.2
"""What the detail within about 6 and 24 pixels, and the veil, count for in the score."""
_TOLERANCE, _RELATIVE_TOLERANCE = 0.45, 0.02
"""A lead of this share of the noise, plus this share of the detail, gives e times the weight."""
_COARSE_TOLERANCE = 0.35
_THIRD_OCTAVE, _DISTANT_CLAIM = 1.5, 0.13
"""Soft edges show only in the third octave. Distant detail claims less than that at hand."""
_NEGLIGIBLE = 0.03
"""Taken off every weight, so that a clear winner's pixel is copied unchanged."""
_ABSENT = np.float32(-1e9)


def detail_of(energy: Array, second: Array, grey: Array, inside: Array | None) -> FrameDetail:
    """`inside` is True where the frame reaches, or None if it does everywhere."""
    pooled = block_means(energy, 2)
    far = cv2.sqrt(gaussian(block_means(pooled, 4), 1.5))
    around = _NEAR * cv2.sqrt(gaussian(pooled, 1.5)) + enlarge(_FAR * far, 4, pooled.shape)
    fine, coarse = cv2.sqrt(gaussian(energy, 0.7)), cv2.sqrt(gaussian(pooled, 0.5))
    if inside is not None:
        fine[~inside] = _ABSENT
        coarse[block_means(inside.view(np.uint8), 2) < 1] = _ABSENT
    return FrameDetail(fine, coarse, around, grey, second)


class FrameWeights:
    def __init__(self, samples: Sequence[FrameDetail], frames: int) -> None:
        """`samples` are a few of the stack's `frames`, on which the noise is measured."""
        # Of two frames one is out of focus almost everywhere, so near-ties are not worth averaging.
        self._softness = max(0.05, 1 - 1 / max(frames - 1, 1))
        self._noise = _noise(samples)
        fine, coarse = samples[0].fine, samples[0].coarse
        self._strongest = [np.zeros_like(plane) for plane in (fine, coarse)]
        self._best = [np.full_like(plane, _ABSENT / 2) for plane in (fine, coarse)]
        self._unveiled = np.zeros((2, *coarse.shape))

    def claim(self, frame: FrameDetail) -> Array:
        """How strongly a frame claims to be the unveiled one.

        Detail at a pixel counts only above the noise. Failing that, the nearest detail decides,
        however far off: without it, a plain area would be a patchwork of different veils.
        """
        soft = block_means(detail_energy(frame.grey), 4)
        energy = block_means(frame.broad, 2) + _THIRD_OCTAVE * soft
        far = cv2.sqrt(gaussian(energy, 1.0)) + cv2.sqrt(gaussian(energy, 4.0))
        distant = _DISTANT_CLAIM * enlarge(far, 4, frame.grey.shape)
        claim = np.maximum(frame.coarse - 2 * self._noise, 0) + distant
        return np.where(frame.coarse < 0, 0, claim / self._noise + 1e-3)

    def survey(self, frame: FrameDetail, claim: Array) -> None:
        for strongest, amplitude in zip(self._strongest, frame[:2], strict=True):
            np.maximum(strongest, amplitude, out=strongest)
        _add_claim(claim.reshape(-1), frame.grey.reshape(-1), self._unveiled.reshape(2, -1))

    @cached_property
    def _reference(self) -> Array:
        total, weight = self._unveiled
        return np.asarray(total / (weight + 1e-300), np.float32)

    def scores(self, frame: FrameDetail) -> tuple[Array, Array]:
        """For the fine detail, and for the smooth part of the picture."""
        difference = frame.grey - self._reference
        bonus = frame.around - _VEIL * cv2.sqrt(gaussian(difference * difference, 0.7))
        return frame.fine + enlarge(bonus, 2, frame.fine.shape), frame.coarse + bonus

    def rank(self, scores: tuple[Array, Array]) -> None:
        for best, score in zip(self._best, scores, strict=True):
            np.maximum(best, score, out=best)

    def weights(self, frame: FrameDetail) -> list[Array]:
        """Fine and coarse weights: near 1 for the best frame, and exactly 0 for clear losers."""
        softness = self._softness, self._softness * _COARSE_TOLERANCE
        scores = list(self.scores(frame))
        for score, best, top, soft in zip(
            scores, self._best, self._strongest, softness, strict=True
        ):
            base, slope = soft * _TOLERANCE * self._noise, soft * _RELATIVE_TOLERANCE
            _weigh(score.reshape(-1), best.reshape(-1), top.reshape(-1), base, slope)
        return scores


def _noise(samples: Sequence[FrameDetail]) -> float:
    """The amplitude in the plainer parts of the blurrier frames."""
    levels = []
    for frame in samples:
        step = max(1, round((frame.fine.size / 10_000) ** 0.5))
        amplitudes = frame.fine[::step, ::step]
        # Where the picture is clipped there is no noise to measure.
        if (usable := amplitudes[amplitudes > 1e-6]).size:
            levels.append(float(np.percentile(usable, 30)))
    return float(np.percentile(levels or [1e-6], 25))


@kernel
def _add_claim(claim: Array, grey: Array, sums: Array) -> None:
    """A mean weighted by the 16th power: the clear winner, yet with no seams between equals."""
    for i in range(len(claim)):
        weight = np.float64(claim[i]) ** 16
        sums[0, i] += weight * grey[i]
        sums[1, i] += weight


@kernel
def _weigh(score: Array, best: Array, top: Array, base: float, slope: float) -> None:
    """exp((score − best) / tolerance), by the limit (1 + x/16)¹⁶, which vectorises."""
    f = np.float32
    for i in range(len(score)):
        weight = max(f(1) + (score[i] - best[i]) / (f(16 * base) + f(16 * slope) * top[i]), f(0))
        for _ in range(4):
            weight *= weight
        score[i] = max(weight - f(_NEGLIGIBLE), f(0))
