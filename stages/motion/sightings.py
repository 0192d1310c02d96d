"""A stack's small aligned pictures in; the patches in which one frame shows something else, out.

The median of the frames round one keeps whatever changes steadily with the focus, and loses
whatever passes through. A frame is compared with two such medians: of its nearest neighbours,
which have nearly its focus, and of frames so far apart that a slow mover has left.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import repeat
from .change import Box, Look, connected_to, greatest, median, oddness, patches, solid

FEWEST_FRAMES = 5
"""With fewer, a median cannot tell what passes through from what is there."""
_WITNESSES = 7
"""The distant frames of a median. A mover must leave a place within half the time they span."""
_BLURS = 3
"""More explain wider defocus, and explain away small movers."""
_MISFIT = 0.15
"""Less than between any two frames, as a median has nearly the frame's own focus."""
_SCATTER = 3.0
"""At a stack's ends it has not, so up to this many times the witnesses' scatter is added to the
least change. Lower takes the rims of wide blurs for movers, and higher overlooks slow ones."""
_RIM = 0.35
"""A patch goes on while it differs by this share of the least change. Lower takes in more of a
blurred mover's veil, and of the noise."""
_MOAT, _NEARBY = 0.15, np.ones((17, 17), np.uint8)
"""It also ends at this share of the strongest difference nearby. That parts a mover from the faint
errors round about, which would join it to everything."""
_GAP = 0.012
"""Pieces within twice this share of the picture are one patch, as a mover is that has the colour of
the ground in places. Higher joins movers that pass close by."""
_FEWEST_CELLS = 4
_MOST_SIGHTINGS = 100
"""In one frame. The largest are taken."""


class Background(NamedTuple):
    picture: Array
    doubt: Array | float = 0.0
    """What is added to the least change, at each point."""


@dataclass(frozen=True, eq=False)
class Sighting:
    at: int
    """Which of the pictures it is in."""
    box: Box
    mask: Array
    """Within the box, as are the next."""
    difference: Array
    """From the background, in each channel; 0 outside the mask."""
    centre: Array
    """(x, y), in cells."""
    radius: float
    """That of a disc of its area."""
    light: Array
    """The sum of its difference in each channel, which blur hardly changes."""
    change: float
    """The sum of the difference's magnitude."""
    strength: float
    """The greatest unexplained difference, as a multiple of the least that counts."""
    cut: bool
    """Whether it touches the edge of the picture."""

    def enlarged(self, factor: int, size: tuple[int, ...]) -> "Sighting":
        """With its place and mask in a picture of `size`, whose cells are `factor` times finer."""
        rows, columns = (
            slice(part.start * factor, min(part.stop * factor, length))
            for part, length in zip(self.box, size, strict=True)
        )
        mask = repeat(self.mask, factor, (rows.stop - rows.start, columns.stop - columns.start))
        centre, radius = (self.centre + 0.5) * factor - 0.5, self.radius * factor
        return replace(self, box=(rows, columns), mask=mask, centre=centre, radius=radius)


def strides_for(count: int) -> list[int]:
    """How many frames apart the near witnesses are, and the distant ones, which span the stack."""
    return sorted({1, max(1, count // _WITNESSES, min(2, count // FEWEST_FRAMES))})


def background(
    pictures: Sequence[Array], at: int, stride: int, *, is_stack: bool = True
) -> Background:
    """What a frame would show with nothing passing through, by witnesses `stride` frames apart.

    The newest frame of a stream always lies at their end, and must not be doubted for that.
    """
    turns = range(at % stride, len(pictures), stride)
    count = _WITNESSES if stride > 1 and len(turns) >= _WITNESSES else FEWEST_FRAMES
    centred = at // stride - count // 2
    first = min(max(centred, 0), len(turns) - count)
    witnesses = [pictures[other] for other in turns[first : first + count]]
    picture = median(witnesses)
    if first == centred or not is_stack:
        return Background(picture)
    scatter = cv2.blur(median([greatest(np.abs(each - picture)) for each in witnesses]), (3, 3))
    return Background(picture, _SCATTER * abs(first - centred) / (count // 2) * scatter)


def sightings_in(
    picture: Array, backgrounds: Sequence[Background], at: int, least: float
) -> list[Sighting]:
    """The last of the `backgrounds` is the surest. `least` is the stack's `least_change`."""
    pictures = picture, *(each.picture for each in backgrounds)
    look, *grounds = (Look.of(each, _BLURS).with_glow(_BLURS) for each in pictures)
    pairs = zip(grounds, backgrounds, strict=True)
    odd = np.max([oddness(look, seen, least + each.doubt, _MISFIT) for seen, each in pairs], axis=0)
    if np.count_nonzero(odd > 1) < _FEWEST_CELLS:
        return []
    rim = np.maximum(_MOAT * cv2.dilate(odd, _NEARBY), _RIM)
    mask = solid(connected_to(odd > 1, odd > rim), max(1, round(_GAP * max(odd.shape))))
    found = []
    for box, own in patches(mask)[:_MOST_SIGHTINGS]:
        weights = odd[box] * own
        if np.count_nonzero(weights > 1) < _FEWEST_CELLS:
            continue
        corner = box[1].start, box[0].start
        moments = [weights.sum(axis) @ np.arange(weights.shape[1 - axis]) for axis in (0, 1)]
        difference = (look.values[box] - grounds[-1].values[box]) * own[..., None]
        found.append(
            Sighting(
                at,
                box,
                own,
                difference,
                centre=np.array(moments) / weights.sum() + corner,
                radius=float(np.sqrt(np.count_nonzero(own) / np.pi)),
                light=difference.sum(axis=(0, 1)),
                change=float(np.abs(difference).sum()),
                strength=float(weights.max()),
                cut=0 in corner or box[0].stop == odd.shape[0] or box[1].stop == odd.shape[1],
            )
        )
    return found
