"""Three successive small aligned pictures in; the lanes of things that plainly travel, out.

A thing at a steady speed makes the same change twice, the second time a step further on. A change
of focus repeats itself in the same place, or not at all. That proves a mover before it can leave a
trail, but only one that is fast and clear enough; tracks prove the others.
"""

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import gaussian
from .sightings import Background, Sighting, sightings_in

_MOST_TRIED = 6
_LEAST_STRENGTH, _FEWEST_CELLS = 1.5, 30
"""Of a change, and of its box. A fainter or smaller one finds its match in noise by chance."""
_LEAST_STEP = 1.5
"""In cells. Errors of registration stay below it."""
_REACH = 0.125
"""The share of the picture that bounds a step, and a mover's size."""
_MOST_MISFIT = 0.25
"""The energy by which the two changes may differ, as a share of the first's."""
_BETTER, _UNMOVED = 4.0, 0.3
"""With no step, they must differ so many times more, and by at least this share."""


def lanes_in(first: Array, second: Array, third: Array, least: float) -> Array:
    """A mask of where they are and may have been. `least` is the stream's `least_change`."""
    lanes, reach = np.zeros(first.shape[:2], np.uint8), round(_REACH * max(first.shape[:2]))
    changed = sightings_in(second, [Background(first)], 0, least)
    clear = (each for each in changed if each.strength > _LEAST_STRENGTH)
    tried = [each for each in clear if each.mask.size >= _FEWEST_CELLS and each.radius < reach]
    if not tried:
        return lanes.view(bool)
    before, after = gaussian(second - first, 0.8), gaussian(third - second, 0.8)
    after = np.pad(after, [(reach, reach), (reach, reach), (0, 0)])
    for each in tried[:_MOST_TRIED]:
        if (step := _step(each, before, after, reach)) is not None:
            # What has changed may be its front or its back.
            along = step * reach / np.hypot(*step)
            ends = np.rint([each.centre - along, each.centre + along]).astype(int).tolist()
            cv2.line(lanes, ends[0], ends[1], (1,), round(2 * each.radius))
    return lanes.view(bool)


def _step(sighting: Sighting, before: Array, after: Array, reach: int) -> Array | None:
    """How far (x, y) its change has gone on, if it has. `after` has a margin of `reach` cells."""
    (rows, columns), pattern = sighting.box, before[sighting.box]
    around = after[rows.start : rows.stop + 2 * reach, columns.start : columns.stop + 2 * reach]
    scale = np.float32(cv2.norm(pattern) + 1e-30)
    misfits = cv2.matchTemplate(around / scale, pattern / scale, cv2.TM_SQDIFF)
    misfit, _, place, _ = cv2.minMaxLoc(misfits)
    step = np.subtract(place, reach)
    has_gone = np.hypot(*step) > _LEAST_STEP and misfits[reach, reach] > max(
        _UNMOVED, _BETTER * misfit
    )
    return step if has_gone and misfit < _MOST_MISFIT else None
