"""Grey samples in; the places at which all of them show a small spot out.

This is the quick search, which leaves few places for `marks.py` to examine. The specimen moves and
blurs, so the median of the samples shows little but what belongs to the sensor.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array
from ..geometry.pose import rescale
from ..imaging.filters import noise_level, shrink

_SCALES = (1, 2, 4, 8, 16)
"""Each finds spots up to about three times as many pixels across."""
_LARGEST_BRIGHT_SCALE = 2
"""A hot pixel spreads over a few pixels at most. Anything larger is a highlight of the specimen."""
_FAINTEST = 0.03
"""The least contrast of a spot, as a share of the picture's bright tones. Less finds fainter dust,
and more often fuses a stack again for a change that nobody sees."""
_RING = np.array([(0, 3), (2, 2), (3, 0), (2, -2), (0, -3), (-2, -2), (-3, 0), (-2, 2)])
"""Steps (y, x) from a spot to its surroundings."""
_ABOVE_NOISE = 4.0
"""The least contrast of a spot, in standard deviations of one frame's noise. Less lets noise line
up by chance."""
_USUAL_CHANGE = 0.25
_LARGEST_CHANGE = 0.6
"""The shares by which a spot's contrast may change in half of the samples, and fall in all but a
quarter. More finds marks on busier ground, and leaves more places to examine."""
_MOST_MISMATCH = 0.4
"""The most that two samples may differ on a spot, as a share of how they differ once the specimen
is aligned. It is lenient, since `marks.py` decides. More leaves more places to examine."""
_MOST_SPOTS = 2000
"""At each scale, the strongest first. Examining one takes a millisecond or two."""


class Spot(NamedTuple):
    y: int
    x: int
    scale: int


def find_spots(planes: Sequence[Array], motions: Array) -> list[Spot]:
    """The largest first. The specimen moves from plane i to j by the 3×3 map `motions[j, i]`."""
    median = _median(planes)
    faintest = _FAINTEST * float(np.percentile(np.abs(median[::16, ::16]), 95))
    noise = min(map(noise_level, planes))
    (height, width), spots = median.shape, []
    for scale in _SCALES:
        least = max(faintest, _ABOVE_NOISE * noise / scale)
        peaks = _steady_peaks(median, planes, scale, least)
        for row, column in _left_behind(peaks, planes, motions, scale).tolist():
            y, x = row * scale + scale // 2, column * scale + scale // 2
            spots.append(Spot(min(y, height - 1), min(x, width - 1), scale))
        if min(median.shape) < 32:
            break
        median, planes = shrink(median, 2), [shrink(plane, 2) for plane in planes]
    return sorted(spots, key=lambda spot: -spot.scale)


def _median(planes: Sequence[Array]) -> Array:
    """For each pixel the middle value. Sorting bands of rows is far quicker than `np.median`."""
    median, middle = np.empty_like(planes[0]), len(planes) // 2
    for top in range(0, len(median), 64):
        bands = [plane[top : top + 64] for plane in planes]
        for end in range(len(bands) - 1, middle - 1, -1):
            for at in range(end):
                pair = bands[at : at + 2]
                bands[at : at + 2] = np.minimum(*pair), np.maximum(*pair)
        median[top : top + 64] = bands[middle]
    return median


def _steady_peaks(median: Array, planes: Sequence[Array], scale: int, faintest: float) -> Array:
    """Each (row, column) that differs from a ring around it, all round and in most planes."""
    contrast = cv2.absdiff(median, cv2.medianBlur(median, 5))
    highest = cv2.dilate(contrast, np.ones((3, 3), np.uint8))
    found = np.flatnonzero((contrast == highest) & (contrast > faintest))
    peaks = np.column_stack(np.divmod(found, median.shape[1]))

    steps = _above_ring(median, peaks)
    usual = np.median(steps, axis=1)
    # One side may be level with it, where another speck or the picture's edge is near.
    all_round = np.sum(steps * usual[:, None] > usual[:, None] ** 2 / 3, axis=1) >= len(_RING) - 1
    keep = all_round & (np.abs(usual) > faintest) & ((usual < 0) | (scale <= _LARGEST_BRIGHT_SCALE))
    peaks, usual = peaks[keep], usual[keep]

    shares = np.array([_above_ring(plane, peaks).mean(axis=1) / usual for plane in planes])
    steady = np.sum(1 - shares > _LARGEST_CHANGE, axis=0) <= len(planes) // 4
    steady &= np.median(np.abs(1 - shares), axis=0) < _USUAL_CHANGE
    order = np.argsort(-np.abs(usual[steady]), kind="stable")
    return np.asarray(peaks[steady][order[:_MOST_SPOTS]])


def _left_behind(peaks: Array, planes: Sequence[Array], motions: Array, scale: int) -> Array:
    """Those of the peaks that seem not to go along with the specimen, in most pairs of planes."""
    if not len(peaks):
        return peaks
    rows, columns = np.moveaxis(peaks[:, None] + np.indices((3, 3)).reshape(2, -1).T - 1, 2, 0)
    points = np.dstack([columns, rows]).astype(np.float32)

    def seen(plane: Array, places: Array) -> Array:
        x, y = cv2.split(places)
        values = cv2.remap(plane, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        return np.asarray(values, np.float32)

    votes, half = np.zeros(len(peaks), int), len(planes) // 2
    for i, j in [(0, -1), *((at, at + half) for at in range(len(planes) - half))]:
        carried = cv2.transform(points, rescale(motions[j, i], scale)[:2])
        before = seen(planes[i], points)
        on_sensor = np.var(seen(planes[j], points) - before, axis=1)
        on_specimen = np.var(seen(planes[j], carried) - before, axis=1)
        votes += on_sensor < _MOST_MISMATCH * on_specimen
    return np.asarray(peaks[votes > half / 2])


def _above_ring(plane: Array, places: Array) -> Array:
    """For each place, by how much it is brighter than each point of its ring."""
    rows, columns = places.T[..., None]
    ring = []
    for start, steps, length in zip((rows, columns), _RING.T, plane.shape, strict=True):
        beyond = (start + steps < 0) | (start + steps >= length)
        ring.append(np.where(beyond, start - steps, start + steps).clip(0, length - 1))
    return np.asarray(plane[rows, columns].astype(np.float32) - plane[tuple(ring)])
