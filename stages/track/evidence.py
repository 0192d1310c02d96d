"""Signatures in; whether they show what an even, one-way sweep cannot, out.

That two frames look alike proves nothing. So do empty planes, frames that are mostly noise, and the
two sides of a flat specimen's focus. What counts is detail that comes back, or that stays put.
"""

from collections.abc import Sequence

import numpy as np

from ..frames import Array
from .signature import fine_detail

_LOST_SHARE = 0.3
"""Frames on the way must have lost this share of what they gained, for detail to have come back.
Lower notices a turn close to the sharpest frame sooner, and takes more flat specimens to turn.
"""
_LEAST_DETAIL = 0.1
"""By how much (RMS of log amplitudes) a frame must be sharper than another to show detail. Lower
notices rests on fainter detail, and takes more blurred ends for rests.
"""
_UNEVEN_DETAIL = 0.2
"""A spread of the blocks' log amplitudes that noise does not reach, even under uneven light. Lower
notices a rest at the start on plainer specimens, and takes more empty planes for rests.
"""
_DRIFT_RATIO = 1.4
"""How many times further apart than by noise two means must be. Lower follows fainter sweeps, and
takes more rests for sweeps.
"""


def comes_back(signature: Array, between: Sequence[Array], misfit: float) -> bool:
    """Whether a frame has detail that was lost in the frames `between` it and its earlier like.

    If those were only sharper, the focus has passed through the specimen and out on its far side.
    A loss below the `misfit`, which is the distance between the two alike, could be chance.
    """
    if not between:
        return False
    lead = fine_detail(signature) - fine_detail(np.array(between))
    lost, gained = _largest_excess(lead), _largest_excess(-lead)
    return lost > max(_LOST_SHARE * gained, misfit)


def shows_detail(signatures: Array, others: Array, noise: float) -> bool:
    """Whether a frame is clearly sharper somewhere than another. Either may be any of several.

    `noise` is the distance between two frames at rest.
    """
    lead = fine_detail(signatures) - fine_detail(others)
    return _largest_excess(lead) > max(_LEAST_DETAIL, noise)


def is_textured(signature: Array) -> bool:
    """Whether a frame shows fine detail, judged with no other frame to compare it with."""
    return bool(fine_detail(signature).std(axis=-1).min() > _UNEVEN_DETAIL)


def drift(signatures: Sequence[Array]) -> float:
    """The distance that successive frames cover in one step; 0 if noise explains it.

    It compares the means of their halves, and so finds motion that is far below a frame's noise.
    """
    half = len(signatures) // 2
    if half < 2:
        return 0.0
    frames = np.array(signatures[-2 * half :])
    apart = float(((frames[half:] - frames[:half]).mean(axis=0) ** 2).sum())
    by_noise = float((np.diff(frames, axis=0) ** 2).sum(axis=1).mean()) / half
    return (apart - by_noise) ** 0.5 / half if apart > _DRIFT_RATIO**2 * by_noise else 0.0


def is_steady(signatures: Sequence[Array], pace: float) -> bool:
    """Whether frames that move at this mean pace have done so from the first."""
    return drift(signatures[: len(signatures) // 2]) > pace / 2


def frames_to_show(pace: float, noise: float) -> float:
    """How many frames `drift` needs to find motion at this pace."""
    return float(2 * (_DRIFT_RATIO * noise / pace) ** (2 / 3))


def _largest_excess(leads: Array) -> float:
    """The RMS of the positive part of the leads, for the frame that has the most."""
    return float((np.maximum(leads, 0) ** 2).mean(axis=(-2, -1)).max() ** 0.5)
