"""A running softmax for each cell: one frame's scores in; its share of all weight so far out.

A frame's weight is exp(score / tolerance). That would overflow, so each cell keeps what it knows of
its *leader*, the best frame so far, and the total weight in units of the leader's. As in CLI-S, the
leader's score is carried along, and never measured again on the fused picture.
"""

from typing import NamedTuple

import numpy as np

from ..frames import Array
from ..imaging.jit import inline, kernel

_CLEAR_LEAD = 16.0
"""In tolerances. Beyond it the loser's weight is below the precision of float32."""
_BROAD_GAIN = 16.0
"""What the energy of the coarse octaves counts for while it is faint. Higher trusts it more where
the fine octaves drown in noise, and lets the rims of faint blurs win."""


class Entry(NamedTuple):
    """What is known of a frame in each cell. Scores are compared only when the next frame comes,
    since the noise and the unveiled brightness are better known by then."""

    score: Array
    broad: Array
    """The amplitude of the coarse octaves."""
    grey: Array
    """The smooth brightness."""


class Rule(NamedTuple):
    tolerance: float
    """The lead in score that gives a frame e times the weight of another."""
    relative_tolerance: float
    """The share of the higher score that is added to that."""
    most_broad: float = 0.0
    """The most that the coarse octaves add to a score, in quadrature."""
    most_penalty: float = 0.0
    """The most that a penalty counts, as a share of the higher score."""


class Contest:
    """Call `offer` and then `accept` for each frame."""

    def __init__(self, size: tuple[int, ...]) -> None:
        self.leader = Entry(*np.zeros((3, *size), np.float32))
        self._total, self._offered_total, self._leads = np.zeros((3, *size), np.float32)

    def offer(self, entry: Entry, penalty: Array, rule: Rule, weight: float) -> Array:
        """The share that a frame would get, if it counts `weight` times at an equal score.

        `penalty` is taken off its lead.
        """
        leader = self.leader
        share: Array = np.empty_like(self._total)
        planes = _flat(entry.score, entry.broad, leader.score, leader.broad, penalty, self._leads)
        _lead(np.array(rule, np.float32), *planes)
        _share(np.float32(weight), *_flat(self._leads, self._total, self._offered_total, share))
        return share

    def accept(self, entry: Entry, share: Array, least: float = 0.0) -> None:
        """Enter the frame where its `share` is above `least`, and set that to 0 elsewhere."""
        _total(np.float32(least), *_flat(self._offered_total, share, self._leads, self._total))
        _replace(*_flat(self._leads, *entry, *self.leader))


def _flat(*planes: Array) -> list[Array]:
    return [plane.reshape(-1) for plane in planes]


@inline
def _with_broad(score: np.float32, broad: np.float32, most: np.float32) -> np.float32:
    """The coarse octaves decide where the fine ones drown in noise. Above it their say is spent."""
    f = np.float32
    # As a ratio, since the product of two energies would overflow for very large pixel values.
    energy = f(_BROAD_GAIN) * min(broad / (most + f(1e-30)), f(1e4)) ** 2
    return f(np.sqrt(score * score + most * most * (energy / (energy + f(1)))))


@kernel
def _lead(
    rule: Array,
    score: Array,
    broad: Array,
    best_score: Array,
    best_broad: Array,
    penalty: Array,
    leads: Array,
) -> None:
    tolerance, relative, most_broad, most_penalty = rule[0], rule[1], rule[2], rule[3]
    for i in range(len(score)):
        own = _with_broad(score[i], broad[i], most_broad)
        best = _with_broad(best_score[i], best_broad[i], most_broad)
        higher = max(own, best)
        margin = own - best - min(max(penalty[i], -most_penalty * higher), most_penalty * higher)
        leads[i] = margin / (tolerance + relative * higher + np.float32(1e-30))


@kernel
def _share(
    weight: np.float32, leads: Array, total: Array, offered_total: Array, share: Array
) -> None:
    f = np.float32
    for i in range(len(leads)):
        lead, earlier = leads[i], total[i]
        # exp(-|lead|) by the limit (1 - x/64)**64, which vectorises.
        ratio = f(1) - min(abs(lead), f(_CLEAR_LEAD)) * f(1 / 64)
        for _ in range(6):
            ratio *= ratio
        own = weight if (lead > 0) | (earlier == 0) else weight * ratio
        both = own + (earlier * ratio if lead > 0 else earlier)
        offered_total[i], share[i] = both, own / both


@kernel
def _total(
    least: np.float32, offered_total: Array, share: Array, leads: Array, total: Array
) -> None:
    """Afterwards, `leads` is 1 where the frame has become the leader, and 0 elsewhere."""
    for i in range(len(share)):
        own, earlier, offered, lead = share[i], total[i], offered_total[i], leads[i]
        counts = own > least
        leads[i] = np.float32(counts & ((lead > 0) | (earlier == 0)))
        total[i] = offered if counts else earlier
        share[i] = own if counts else np.float32(0)


@kernel
def _replace(
    leads: Array,
    score: Array,
    broad: Array,
    grey: Array,
    best: Array,
    best_broad: Array,
    best_grey: Array,
) -> None:
    for new, kept in ((score, best), (broad, best_broad), (grey, best_grey)):
        for i in range(len(leads)):
            challenger, holder = new[i], kept[i]
            kept[i] = challenger if leads[i] > 0 else holder
