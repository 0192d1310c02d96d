"""Two thumbnails and two maps between them in; whether the pictures bear out the second, out.

A fit always finds some motion: glints slide as they blur, clear cells reverse their contrast, and
a section grows with depth. So a motion has to win a vote. The blocks vote by how well the signs of
their finest detail agree, which makes a faint matt surface count as much as a glint on it, and
makes what is in focus count most.
"""

from enum import IntEnum

import cv2
import numpy as np

from ..frames import Array
from ..geometry.pose import rescale
from ..imaging.filters import shrink
from .align import outline_match
from .thumbnail import Thumbnail

_SIDE = 8
"""The side of a block, in pixels. Larger blocks tell a match from chance better, and are fewer."""
_CHANCE = 0.4
"""A block whose signs correlate less than this has no vote. Lower lets noise vote."""
_QUORUM = 0.1
"""If a smaller share of the blocks vote, and do not decide, the next coarser level is asked. Higher
follows noisy frames sooner, and overrules small sharp patches.
"""
_CLEAR_LEAD = 4.0
"""The standard errors by which a motion must win. Lower follows smaller specimens, and chance."""
_CLEAR_MAJORITY = 0.3
"""The lead that it needs as a share of all votes. Lower follows glints that slide, and higher
lets dust hold a moving stack still.
"""
_CLEAR_LOSS = 3.0
"""The standard errors by which a motion must lose to be refuted. Lower lets dust refute it."""
_TIE = 2.0
"""The standard errors by which a motion may lose, and still be saved by the outlines. Higher
follows more soft pictures, and more glints.
"""
_MISMATCH_LEFT = 0.4
"""The share of the outlines' mismatch that such a motion may leave. Higher takes the shapes that
blur gives to soft edges for motion.
"""
_MOST_MISMATCH_LEFT = 0.85
"""The same for a motion of which the fit is very sure."""
_LEAST_IMPROVEMENT = 0.01
"""The correlation that the outlines must gain by it. Lower follows smaller moves, and glints."""
_WIDE = 0.16
"""The spread of votes, as a share of the field, that one object does not reach. Votes from the
whole field have 0.29. Lower takes the changing section of a large cell for motion.
"""
_RIM = 0.22
"""Votes lie on one object's rim if their distances from their middle vary by less than this share.
Votes from a whole surface have 0.35. Lower takes the growing section of a shell for breathing.
"""


class Verdict(IntEnum):
    REFUTED = 0
    UNPROVED = 1
    POSSIBLE = 2
    """The outlines match somewhat better, and the fine detail does not object."""
    LIKELY = 3
    """The outlines match far better."""
    PROVED = 4


class _Vote:
    def __init__(self, votes: Array) -> None:
        """`votes` has, for each block, how much better the motion makes it match."""
        self._votes, total = votes, float(votes.sum())
        self.lead = total / (float(np.linalg.norm(votes)) + 1e-30)
        """In standard errors. Negative if the motion makes the match worse."""
        majority = total / (float(np.abs(votes).sum()) + 1e-30)
        self.won = self.lead > _CLEAR_LEAD and majority > _CLEAR_MAJORITY

    @property
    def widespread(self) -> bool:
        """Whether the votes in favour come from all over the field, and not from one object."""
        in_favour = self._votes > 0
        places, weights = np.argwhere(in_favour) / in_favour.shape, self._votes[in_favour] ** 2
        places -= np.average(places, axis=0, weights=weights)
        scatter = np.cov(places.T, aweights=weights, bias=True)
        if np.linalg.det(scatter) < _WIDE**4:
            return False
        # These distances have a mean square of 2, and are all alike on any ellipse.
        distances = np.sqrt(np.sum(places @ np.linalg.inv(scatter) * places, axis=1))
        return bool(2 / np.average(distances, weights=weights) ** 2 - 1 > _RIM**2)


def judge(key: Thumbnail, frame: Thumbnail, motion: Array) -> Verdict:
    """Compare a 3×3 map from the keyframe to the frame with no motion at all."""
    vote = _vote(key, frame, np.eye(3), motion)
    if vote.won:
        return Verdict.PROVED
    if vote.lead < -_TIE:
        return Verdict.REFUTED if vote.lead < -_CLEAR_LOSS else Verdict.UNPROVED
    # Soft pictures, and those far apart in focus, have no fine detail in common.
    before, after = (1 - abs(outline_match(key, frame, matrix)) for matrix in (np.eye(3), motion))
    if after < min(_MISMATCH_LEFT * before, before - _LEAST_IMPROVEMENT):
        return Verdict.LIKELY
    return Verdict.POSSIBLE if after < _MOST_MISMATCH_LEFT * before else Verdict.UNPROVED


def several_objects(frame: Thumbnail) -> bool:
    """Whether no one object is a third of what is bright. One that leans seems to drift."""
    picture = frame.levels[0]
    bright = (picture > picture.mean() + picture.std()).view(np.uint8)
    areas = cv2.connectedComponentsWithStats(bright)[2][1:, cv2.CC_STAT_AREA]
    return bool(areas.max(initial=0) < areas.sum() / 3)


def moves_whole_field(key: Thumbnail, frame: Thumbnail, rival: Array, motion: Array) -> bool:
    """The stricter test for sections, in which any one object may change as it likes."""
    vote = _vote(key, frame, rival, motion)
    return vote.won and vote.widespread


def share_fine_detail(key: Thumbnail, frame: Thumbnail, motion: Array) -> bool:
    """Whether enough is sharp in both pictures that a fit rests on more than the shapes of blur."""
    agreement = _agreement(*_details(key, frame, 0), rescale(motion, key.factor))
    return bool(np.count_nonzero(agreement > 0) > _QUORUM * agreement.size)


def _details(key: Thumbnail, frame: Thumbnail, level: int) -> tuple[Array, Array]:
    """The signs of the keyframe's detail, and the frame's detail."""
    ours, theirs = (cv2.Laplacian(one.levels[level], -1) for one in (key, frame))
    # A step's Laplacian is up to twice its slope.
    return np.sign(ours) * (np.abs(ours) > 2 * key.banding), theirs


def _vote(key: Thumbnail, frame: Thumbnail, rival: Array, motion: Array) -> _Vote:
    for level in range(len(key.levels)):
        (signs, theirs), scale = _details(key, frame, level), key.scale(level)
        before, after = (_agreement(signs, theirs, rescale(m, scale)) for m in (rival, motion))
        votes = np.nan_to_num(after - before)
        vote = _Vote(votes)
        if abs(vote.lead) > _CLEAR_LEAD or np.count_nonzero(votes) > _QUORUM * votes.size:
            break
    return vote


def _agreement(signs: Array, detail: Array, matrix: Array) -> Array:
    """How far above chance each block's signs agree, or are all reversed. NaN outside the frame."""
    if not np.allclose(matrix, np.eye(3)):
        # Linear interpolation would smooth the noise away, and so favour any fraction of a pixel.
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        size = detail.shape[1], detail.shape[0]
        detail = cv2.warpAffine(detail, matrix[:2], size, flags=flags, borderValue=(np.nan,))
    correlation = shrink(signs * np.sign(detail), _SIDE)
    return np.asarray(np.maximum(np.abs(correlation) - _CHANCE, 0))
