"""Small pictures that a flow has aligned in; the cells in which each must give way, out.

No flow follows what slips behind an edge, or a thin leaf in the wind. There the frames still
disagree, and each would add an outline of its own. So each region gets an arbiter: a frame that is
sharp in its disputed cells, and that agrees with the next arbiter where they meet. Other frames
count only where they agree with it.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import block_means, gaussian, repeat, shrink_factor
from .change import Look, connected_to, greatest, grown, least_change, oddness

_BLURS = 2
_BREAK = 0.7
"""Neighbours disagree from this share of the least change. Lower leaves fewer doubled edges, and
takes more of the picture from one frame."""
_CLEAR = 1.4
"""Somewhere 3×3 cells must differ so many times as much. A thin, faint line is an edge in depth
that is slightly off, which the blend puts right with less loss than an arbiter does."""
_RIM = 0.4
"""The share of the least disagreement at which an overruled patch ends."""
_MARGIN = 2
"""Cells that are added round it."""
_MOST_CELLS, _MOST_ARBITERS = 7000, 14
"""Arbiters are chosen for so many cells, among so many frames. More are slow to choose."""
_SEAM = 1.5
"""What a seam costs for each level by which its two sides differ, beside a level of detail lost.
Higher cuts fewer things in two, and leaves more of them out of focus."""
_ANY_SEAM = 0.05
"""What any seam costs, as a share of the least change."""
_UNREACHED = 20
"""The same for a cell that the arbiter does not reach."""
_MISSHAPEN = 0.2
"""The strain at which an arbiter's detail counts half."""
_UNDISPUTED = np.float32(0.02)
"""What the other cells count for in that choice."""
_FAR_SHARPER = 2.0
"""A place has lost by the ruling if an overruled frame has so many times the energy of detail."""


class View(NamedTuple):
    """A frame, in cells of the canvas."""

    picture: Array
    """float32, at the stack's brightness."""
    detail: Array
    """The energy of the frame's own fine detail."""
    seen: Array
    """True where those two show the frame."""


class Ruling(NamedTuple):
    picture: Array
    """What the arbiters show."""
    overruled: list[Array]
    """For each frame, the cells in which it is not to count."""
    softened: float
    """The share of the picture in which that keeps out a frame which is far sharper."""


class Disputes:
    def __init__(self, views: Sequence[View]) -> None:
        self._views, self._least = views, least_change([view.picture for view in views])
        self._breaks = [np.zeros(views[0].seen.shape, np.uint16)]
        """How many times neighbours disagree, from the first frame to each."""
        looks = (Look.of(view.picture, _BLURS) for view in views)
        for pair, (before, after) in zip(pairwise(looks), pairwise(views), strict=True):
            odd = self._difference(*pair) * (before.seen & after.seen)
            differ = connected_to(cv2.blur(odd, (3, 3)) > _CLEAR, odd > 1)
            self._breaks.append(self._breaks[-1] + grown(differ, _MARGIN))
        self.cells: Array = self._breaks[-1] > 0

    def _difference(self, first: Look, second: Look) -> Array:
        least = _BREAK * self._least
        return np.asarray(np.minimum(oddness(first, second, least), oddness(second, first, least)))

    def arbiters(self, unreached: Sequence[Array], strains: Sequence[Array]) -> Array:
        """For each cell, which frame should rule there.

        Each frame comes with a mask of what it does not reach, and a coarse plane of how far its
        flow distorts it.
        """
        from .seams import cheapest_labels  # SciPy is slow to load

        views, size, matters = self._views, self.cells.shape, self.cells + _UNDISPUTED
        chosen = np.unique(np.linspace(0, len(views) - 1, _MOST_ARBITERS).round().astype(int))
        side, beyond = shrink_factor(size, _MOST_CELLS), np.float32(_UNREACHED * self._least)

        def cost(at: int) -> Array:
            shape = 1 + cv2.resize(strains[at], size[::-1]) / _MISSHAPEN**2
            gain = np.sqrt(views[at].detail) * matters / shape
            return block_means(unreached[at] * beyond - gain, side)

        costs = np.array([cost(at) for at in chosen])
        smooth = [gaussian(views[at].picture, 1) for at in chosen]
        apart = np.zeros((len(chosen), *costs.shape), np.float32)
        for one, other in combinations(range(len(chosen)), 2):
            differ = block_means(greatest(np.abs(smooth[one] - smooth[other])) * matters, side)
            apart[one, other] = apart[other, one] = _SEAM * differ + _ANY_SEAM * self._least
        return repeat(chosen[cheapest_labels(costs, apart)], side, size)

    def settled_by(self, arbiters: Array) -> Ruling:
        views = self._views
        picture, breaks, seen = (
            plane.copy() for plane in (views[0].picture, self._breaks[0], views[0].seen)
        )
        for at in np.unique(arbiters):
            rules = arbiters == at
            picture[rules], seen[rules] = views[at].picture[rules], views[at].seen[rules]
            breaks[rules] = self._breaks[at][rules]
        ruled, overruled = Look.of(picture, _BLURS), []
        kept, lost = np.zeros((2, *seen.shape), np.float32)
        for view, own in zip(views, self._breaks, strict=True):
            # Frames far apart in focus never quite agree, so that alone is no reason.
            odd = self._difference(Look.of(view.picture, _BLURS), ruled)
            odd *= (own != breaks) & view.seen & seen
            overruled.append(grown(connected_to(odd > 1, odd > _RIM), _MARGIN))
            detail = gaussian(view.detail, 1)
            kept, lost = np.maximum(kept, detail * ~overruled[-1]), np.maximum(lost, detail)
        return Ruling(picture, overruled, float((lost > _FAR_SHARPER * kept).mean()))
