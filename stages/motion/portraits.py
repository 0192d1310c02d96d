"""The movers' tracks in; where each frame is hidden by them, and each one's best frame, out."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import gaussian
from .change import Box, connected_to, greatest, grown, solid
from .sightings import Sighting
from .stand_ins import stand_in
from .tracks import Track

_VEIL_REACH = 0.02
"""The share of the picture, round a sighting, in which its faint veil is looked for."""
_VEIL_BLUR = 1.0
"""In cells. It takes out the texture of the ground, whose focus differs from the stand-in's."""
_VEIL, _OUTLINE = 1.0, 0.8
"""The differences from the ground, as shares of the least change, that belong to a veil and to the
mover as it is shown. Lower hides more of the ground, and shows more of it blurred."""
_REFOCUSED, _BESIDE = 0.25, np.ones((5, 5), np.uint8)
"""They must also exceed this share of the ground's contrast nearby. Lower blurs the sharp things
that a mover passes, and higher cuts into the mover."""
_MARGIN = 1
"""Cells that are added all round."""
_WHOLE, _LONGEST_LOSS = 0.75, 5
"""A sighting with less than this share of the usual radius is of a part only. Across up to so many
pictures with none that is whole, the mover is taken to have gone straight."""
_NEARLY_BEST = 0.6
"""Frames with this share of the best one's coarse detail are compared by their fine detail."""
_USUAL_SIZE = 1.6
"""A sighting with so many times more or less change than its track's usual is of a part of the
mover, or of two movers that touch."""
_BLURRED, _UNLIKE = 0.33, 0.3
"""A mover is left out if it has less than the first share of the sharpness of one that it may be,
and their light differs by less than the second. So no sharp creature is lost to its twin."""
_FLAWED = 0.1
"""What its sharpness then counts for, as does that of one cut off by the picture's edge."""


class Portrait(NamedTuple):
    """A mover as the result shows it."""

    at: int
    """Which picture it is taken from."""
    mask: Array


def hidden_by(tracks: Sequence[Track], pictures: Sequence[Array], least: float) -> list[Array]:
    """For each picture, the cells that the movers or their blur cover."""
    size = pictures[0].shape[:2]
    sighted = [np.zeros(size, bool) for _ in pictures]
    for track in tracks:
        for each in track:
            sighted[each.at][each.box] |= each.mask
        for at, mask in _unsighted(track, size):
            sighted[at] |= mask
    reach = max(2, round(_VEIL_REACH * max(size)))
    around = [grown(mask, reach) for mask in sighted]
    hidden = []
    for at, mask in enumerate(sighted):
        if mask.any():
            ground = stand_in(pictures, around, at, around[at])
            veil = _differs(pictures[at], ground, _VEIL_BLUR, _VEIL * least)
            mask = grown(solid(connected_to(mask, mask | veil & around[at]), 1), _MARGIN)
        hidden.append(mask)
    return hidden


def _unsighted(track: Track, size: tuple[int, ...]) -> Iterator[tuple[int, Array]]:
    """Where a mover must have been in the pictures that lost it, as it crossed a strong edge."""
    usual = np.median([each.radius for each in track])
    whole = [each for each in track if _WHOLE < each.radius / usual < 1 / _WHOLE]
    for before, after in pairwise(whole):
        if after.at - before.at > _LONGEST_LOSS + 1:
            continue
        for at in range(before.at + 1, after.at):
            part = (at - before.at) / (after.at - before.at)
            centre = before.centre + part * (after.centre - before.centre)
            for each in (before, after):
                x, y = centre - each.centre + (each.box[1].start, each.box[0].start)
                shift = np.array([[1, 0, x], [0, 1, y]])
                yield at, cv2.warpAffine(each.mask.view(np.uint8), shift, size[::-1]) > 0


def portraits_of(
    tracks: Sequence[Track],
    pictures: Sequence[Array],
    details: Sequence[Array],
    hidden: Sequence[Array],
    least: float,
) -> list[Portrait]:
    """`details` are the frames' own energies of detail. Portraits avoid one another."""
    portraits, taken = list[Portrait](), np.zeros_like(hidden[0])
    shown: list[Track] = []
    tracks = sorted(tracks, key=len, reverse=True)
    sharpnesses = [
        np.array([_sharpness(each, pictures, details, hidden) for each in track])
        for track in tracks
    ]
    peaks = [sharpness[:, 0].max() for sharpness in sharpnesses]
    for track, sharpness, peak in zip(tracks, sharpnesses, peaks, strict=True):
        sharper = (other for other, top in zip(tracks, peaks, strict=True) if _BLURRED * top > peak)
        if any(_may_return_as(track, other) for other in sharper):
            continue
        pairs = zip(shown, portraits, strict=True)
        if any(_is_part_of(track, other, portrait.at) for other, portrait in pairs):
            continue
        shown.append(track)
        usual = np.median([each.change for each in track])
        for row, each in zip(sharpness, track, strict=True):
            is_whole = not each.cut and 1 / _USUAL_SIZE < each.change / usual < _USUAL_SIZE
            row *= (1 if is_whole else _FLAWED) * (
                _FLAWED if taken[each.box][each.mask].any() else 1
            )
        coarse, fine = sharpness.T
        best = track[int(np.argmax(np.where(coarse >= _NEARLY_BEST * coarse.max(), fine, -1)))]
        portraits.append(Portrait(best.at, _outline(best, pictures, hidden, least)))
        taken |= portraits[-1].mask
    return portraits


def _differs(picture: Array, ground: Array, sigma: float, least: float) -> Array:
    """The ground is of another focus, which changes it most beside its own strong edges."""
    contrast = cv2.morphologyEx(gaussian(ground, sigma), cv2.MORPH_GRADIENT, _BESIDE)
    difference = greatest(np.abs(gaussian(picture - ground, sigma)))
    return np.asarray(difference > np.maximum(least, _REFOCUSED * greatest(contrast)))


def _may_return_as(track: Track, other: Track) -> bool:
    """Whether two movers look alike and are never seen together, as one that leaves and returns."""
    if track[0].at <= other[-1].at and other[0].at <= track[-1].at:
        return False
    ours, theirs = (np.median([each.light for each in one], axis=0) for one in (track, other))
    return bool(np.abs(ours - theirs).sum() < _UNLIKE * (np.abs(ours) + np.abs(theirs)).sum())


def _is_part_of(track: Track, other: Track, at: int) -> bool:
    """Whether a mover was lost where it met another, and so is in that one's portrait from `at`."""
    last = min(track, key=lambda each: abs(each.at - at))
    return last.at != at and any(
        each.at == last.at + np.sign(at - last.at)
        and all(
            a.start < b.stop and b.start < a.stop for a, b in zip(each.box, last.box, strict=True)
        )
        for each in other
    )


def _ground(
    sighting: Sighting, pictures: Sequence[Array], hidden: Sequence[Array], box: Box
) -> Array:
    parts, masks = ([plane[box] for plane in planes] for planes in (pictures, hidden))
    return stand_in(parts, masks, sighting.at, masks[sighting.at])


def _sharpness(
    sighting: Sighting, pictures: Sequence[Array], details: Sequence[Array], hidden: Sequence[Array]
) -> tuple[float, float]:
    """By the small picture's detail, and by the frame's.

    A sharp ground shows through a blurred mover, and must not count for it. So the first is how
    much detail the picture shares with what the mover adds to it, and the second is taken only
    where it adds most.
    """
    picture = pictures[sighting.at][sighting.box]
    added = picture - _ground(sighting, pictures, hidden, sighting.box)
    shown, own = (plane - gaussian(plane, 1) for plane in (picture, added))
    body = gaussian(greatest(np.abs(added)), 1) * sighting.mask
    core = cv2.erode((body >= body.max() / 2).view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    fine = details[sighting.at][sighting.box][core if core.any() else sighting.mask].mean()
    return max(0.0, float((shown * own)[sighting.mask].sum())), float(fine)


def _outline(
    sighting: Sighting, pictures: Sequence[Array], hidden: Sequence[Array], least: float
) -> Array:
    at, own = sighting.at, np.zeros_like(hidden[0])
    own[sighting.box] = sighting.mask
    ground = stand_in(pictures, hidden, at, hidden[at])
    differs = _differs(pictures[at], ground, 0.6, _OUTLINE * least)
    return grown(solid(connected_to(own, own | differs), 2), _MARGIN)
