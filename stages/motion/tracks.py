"""Each frame's sightings in; the tracks of the things that travel, out.

Glints, fringes and the rims of blurs are sighted too. They stay where they are, or pass from one
thing to the next as the focus does. So a mover is only what goes a good way, step by step, and
takes its own pattern along.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import gaussian
from .change import greatest, grown
from .sightings import FEWEST_FRAMES, Background, Sighting, background, sightings_in, strides_for

Track = list[Sighting]

_FIRST_STEP = 0.125
"""The share of the picture that a mover may well go in a frame, while its speed is unknown."""
_SWERVE = 0.5
"""By what share of its last step it may well miss the place that it was heading for."""
_LONGEST_GAP = 8
"""Frames for which it may be lost, as when it passes another."""
_MOST_COST = 2.5
_LEAST_TRAVEL = 0.025
"""As a share of the picture. What goes less far, or less than its own width, is for the flow."""
_LEAST_STEP = 2.0
"""In cells. Sightings that lie closer prove nothing."""
_SAME_PATTERN = 0.8
"""The correlation between two sightings of one mover. Lower takes more chance glints for one."""
_FAINT, _PLAIN = 1.2, 5.0
"""A step's evidence is the sightings' strength above the first, and up to the second."""
_PROOF = 5.0
"""The evidence that makes a mover: two plain steps, or many faint ones."""
_HINT = 2.0
"""The evidence that is worth a closer look."""
_LINGERING = 0.25
"""A mover that covers a cell in this share of the frames may get into their medians."""


def find_movers(pictures: Sequence[Array], least: float) -> list[Track]:
    """Looks through all of a stack's small aligned pictures."""
    if len(pictures) < FEWEST_FRAMES:
        return []
    extent, strides = max(pictures[0].shape[:2]), strides_for(len(pictures))

    def sighted(known: Array | None) -> Iterator[list[Sighting]]:
        for at, picture in enumerate(pictures):
            medians = [background(pictures, at, stride) for stride in strides]
            if known is not None:
                medians = [
                    Background(np.where(np.isnan(known), own, known), s) for own, s in medians
                ]
            yield sightings_in(picture, medians, at, least)

    tracks = tracks_of(sighted(None), extent)
    likely = [track for track in tracks if travels(track, extent, surely=False)]
    known = _behind_slow(likely, pictures)
    # That background is wrong if what seemed to linger was the rim of a blur.
    again = [] if known is None else tracks_of(sighted(known), extent)
    first, second = ([each for each in some if travels(each, extent)] for some in (tracks, again))
    return second or first


def _behind_slow(tracks: Sequence[Track], pictures: Sequence[Array]) -> Array | None:
    """The background where movers linger, from the frames in which they are far off; else NaN."""
    known, size = np.full_like(pictures[0], np.nan), pictures[0].shape[:2]
    for track in tracks:
        covered = np.zeros(size, int)
        for each in track:
            covered[each.box] += each.mask
        if covered.max() > max(_LINGERING * len(pictures), FEWEST_FRAMES // 2):
            rows, columns = np.nonzero(grown(covered > 0, 2))
            away = [np.hypot(columns - each.centre[0], rows - each.centre[1]) for each in track]
            clear = np.array(away) > 0.8 * np.max(away, axis=0)
            values = np.array([pictures[each.at][rows, columns] for each in track])
            known[rows, columns] = (values * clear[..., None]).sum(0) / clear.sum(0)[:, None]
    return None if np.isnan(known).all() else known


def tracks_of(frames: Iterable[Sequence[Sighting]], extent: int, stride: int = 1) -> list[Track]:
    """`extent` is the longer side of the pictures, in cells. The frames are `stride` apart."""
    tracks: list[Track] = []
    for sightings in filter(None, frames):
        since = sightings[0].at - _LONGEST_GAP * stride
        alive = [track for track in tracks if track[-1].at >= since]
        costs = np.array([_costs(track, sightings, extent, stride) for track in alive])
        free = dict(enumerate(sightings))
        while costs.size and costs.min() < _MOST_COST:
            row, column = np.unravel_index(costs.argmin(), costs.shape)
            alive[row].append(free.pop(int(column)))
            costs[row], costs[:, column] = np.inf, np.inf
        tracks += [[new] for new in free.values()]
    return tracks


def travels(track: Track, extent: int, *, surely: bool = True) -> bool:
    """Whether the track is `surely` that of a mover, or else likely enough for a closer look."""
    if len(track) < 3:
        return False
    travel = np.hypot(*np.ptp([each.centre for each in track], axis=0))
    radius = np.median([each.radius for each in track])
    if travel < max(_LEAST_TRAVEL * extent, 2 * radius if surely else radius):
        return False
    stops = [track[0]]
    for each in track:
        if np.hypot(*(each.centre - stops[-1].centre)) > max(_LEAST_STEP, each.radius / 2):
            stops.append(each)
    evidence = sum(
        min(before.strength, after.strength, _PLAIN) - _FAINT
        for before, after in pairwise(stops)
        if not (before.cut or after.cut) and _carried(before, after)
    )
    return evidence >= (_PROOF if surely else _HINT)


def _costs(track: Track, sightings: Sequence[Sighting], extent: int, stride: int) -> Array:
    """For each sighting, about 1 for each way in which it is as unlike the track as may well be."""
    last, gap = track[-1], (sightings[0].at - track[-1].at) // stride
    expected, leeway, doubt = last.centre, _FIRST_STEP * extent, 0.7 + 0.4 * (gap - 1)
    if len(track) > 1:
        earlier = track[max(0, len(track) - 4)]
        move = (last.centre - earlier.centre) * gap * stride / (last.at - earlier.at)
        expected, leeway, doubt = last.centre + move, _SWERVE * np.hypot(*move), 0.1 * (gap - 1)
    centres, radii, lights, changes = (
        np.array([getattr(each, name) for each in sightings])
        for name in ("centre", "radius", "light", "change")
    )
    astray = np.hypot(*(centres - expected).T) / (leeway + np.maximum(radii, last.radius))
    unlike = np.abs(lights - last.light).sum(axis=1) + np.abs(changes - last.change)
    return np.asarray(astray + unlike / (changes + last.change + 1e-30) + doubt)


def _carried(before: Sighting, after: Sighting) -> bool:
    """Whether the pattern has gone along, and matches better there than where it was."""
    ours, theirs = (gaussian(greatest(np.abs(each.difference)), 0.8) for each in (before, after))
    padded = np.pad(theirs, [(length, length) for length in ours.shape])
    match: Array = cv2.matchTemplate(padded, ours, cv2.TM_CCORR)
    match /= cv2.norm(ours) * cv2.norm(theirs) + 1e-30
    row, column = (
        old.start - new.start + length
        for old, new, length in zip(before.box, after.box, ours.shape, strict=True)
    )
    overlap = 0 <= row < match.shape[0] and 0 <= column < match.shape[1]
    unmoved = max(0.0, float(match[row, column])) if overlap else 0.0
    return bool(match.max() > max(_SAME_PATTERN, (1 + 2 * unmoved) / 3))
