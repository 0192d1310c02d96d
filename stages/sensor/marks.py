"""Samples of a moving stack in; the dust and hot pixels that stayed put on the sensor out.

A spot is a mark only if it stands alone, keeps its shape through the focus, and matches from sample
to sample clearly better where it lies on the sensor than where the specimen has gone. So nothing is
found where the specimen does not move, as at the centre of a breathing field.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from ..frames import Array
from ..imaging.filters import gaussian
from .samples import Sample
from .spots import Spot, find_spots

_FEWEST_SAMPLES = 4
"""With fewer, detail of the specimen lines up by chance."""
_LEAST_TRAVEL = 2.0
"""Pixels that the specimen must move under a mark. Less trusts the poses more."""
_OUTLINES = (0.15, 0.4)
"""The shares of its peak at which a mark's outline is drawn. The first leaves less of a soft rim;
the second serves where that runs on into the specimen."""
_PROMINENCE = 6.0
"""How many times a mark must exceed the unevenness around it. Less finds marks on busier ground."""
_MOST_CHANGE = 0.15
"""The share of a mark's energy by which a usual sample may differ from it. More finds marks on
busier ground, and risks taking detail for one."""
_MOST_MISMATCH = 0.25
"""The most that two samples may differ on a mark, as a share of how they differ once the specimen
is aligned. Real detail gives 1 or more. Higher finds marks that the specimen moved less under."""
_LARGEST_HOT = 60
"""Pixels that a hot one may spoil once it is demosaiced. More risks wiping out a highlight."""
_LARGEST_CUT = 200
"""Pixels in a mark that the frame's edge cuts. A larger one may be part of a caption or a frame."""
_DARKEST_SHADOW = 0.2
"""Dust that passes a smaller share of the light counts as opaque. Less amplifies more noise."""
_LEAST_CHANGE = 0.25
"""So does dust under which less than this share of the expected change shows. More fills in what
could have been divided out."""


class Mark(NamedTuple):
    """The pixels of the sensor that one speck or hot pixel spoils."""

    rows: Array
    columns: Array
    transmission: Array
    """For each of them, the share of the value that dust lets through; 0 if nothing is left."""
    bright: bool


def find_marks(samples: Sequence[Sample]) -> list[Mark]:
    if len(samples) < _FEWEST_SAMPLES:
        return []
    planes = [sample.grey for sample in samples]
    matrices = np.array([sample.pose.matrix for sample in samples])
    motions = matrices[:, None] @ np.linalg.inv(matrices)
    marks, taken = [], np.zeros(planes[0].shape, bool)
    for spot in find_spots(planes, motions):
        travels = (motions @ (spot.x, spot.y, 1))[..., 1::-1] - (spot.y, spot.x)
        if not taken[spot.y, spot.x] and (mark := _examine(planes, spot, travels)):
            new = ~taken[mark.rows, mark.columns]
            taken[mark.rows, mark.columns] = True
            if new.any():
                parts = mark.rows[new], mark.columns[new], mark.transmission[new]
                marks.append(Mark(*parts, mark.bright))
    return marks


def _examine(planes: Sequence[Array], spot: Spot, travels: Array) -> Mark | None:
    """The mark at a spot, if it is one. The specimen moves by `travels[j, i]` from i to j."""
    if np.linalg.norm(travels, axis=2).max() < max(_LEAST_TRAVEL, spot.scale / 2):
        return None
    centre, reach = np.array([spot.y, spot.x]), 4 * spot.scale + 3
    patches = np.array([_patch(plane, centre, reach) for plane in planes])
    median = np.median(patches, axis=0)
    outlines = (_outline(median, spot.scale, level) for level in _OUTLINES)
    if (mask := next((found for found in outlines if found is not None), None)) is None:
        return None
    ring = _ring(mask, spot.scale)
    ground = _ground(patches, ring)
    excess = patches - ground
    shape = np.median(excess, axis=0)
    peak = float(shape[mask][np.abs(shape[mask]).argmax()])
    if peak**2 <= _PROMINENCE**2 * np.mean(shape[ring] ** 2):
        return None
    if peak > 0 and mask.sum() > _LARGEST_HOT:
        return None
    if not _stays_put(planes, spot, travels, patches, mask):
        return None

    passed = _transmission(patches, ground, mask, ring) * (peak < 0)
    rows, columns = (np.argwhere(mask) + centre - reach).T
    height, width = planes[0].shape
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    if not inside.all() and inside.sum() > _LARGEST_CUT:
        return None
    return Mark(rows[inside], columns[inside], passed[mask][inside], peak > 0)


def _stays_put(
    planes: Sequence[Array], spot: Spot, travels: Array, patches: Array, mask: Array
) -> bool:
    """Whether a spot is the same in all samples, and does not go along with the specimen.

    A soft speck shows best as a whole. A crisp one on busy ground shows best by its edges.
    """
    distances, ring = np.linalg.norm(travels, axis=2), _ring(mask, spot.scale)
    later, earlier = np.nonzero(distances >= max(_LEAST_TRAVEL, distances.max() / 2))
    places = np.rint(travels[later, earlier] + (spot.y, spot.x)).astype(int)
    for features in (lambda stack: stack - _ground(stack, ring), _edges):
        seen = features(patches)
        usual = np.median(seen, axis=0)
        if np.median(_energy(seen - usual, mask)) >= _MOST_CHANGE * _energy(usual, mask):
            continue
        pairs = zip(later.tolist(), places, strict=True)
        followed = np.array([_patch(planes[j], place, len(mask) // 2) for j, place in pairs])
        on_sensor = _energy(seen[later] - seen[earlier], mask)
        on_specimen = _energy(features(followed) - seen[earlier], mask)
        if np.mean(on_sensor < _MOST_MISMATCH * on_specimen) > 0.5:
            return True
    return False


def _edges(patches: Array) -> Array:
    return np.array([patch - gaussian(patch, 1) for patch in patches])


def _energy(patches: Array, mask: Array) -> Array:
    return np.asarray(np.mean(patches[..., mask] ** 2, axis=-1))


def _patch(plane: Array, centre: Array, reach: int) -> Array:
    """The square around `centre` (y, x) as float32, with the plane mirrored at its edges."""
    (top, left), side = (centre - reach).tolist(), 2 * reach + 1
    shift = np.array([[1.0, 0, left], [0, 1, top]])
    if min(top, left) >= 0 and (part := plane[top:, left:][:side, :side]).size == side**2:
        return part.astype(np.float32)
    flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
    part = cv2.warpAffine(plane, shift, (side, side), None, flags, cv2.BORDER_REFLECT_101)
    return part.astype(np.float32)


def _outline(patch: Array, scale: int, level: float) -> Array | None:
    """The pixels of the spot in the middle of a patch. None if it reaches the edge."""
    reach = len(patch) // 2
    distance = _distances(reach)
    ring = (distance > 2 * scale + 0.5) & (distance < 3 * scale + 2)
    for _ in range(2):
        excess = patch - _ground(patch[None], ring)[0]
        peak = np.unravel_index(np.argmax(np.abs(excess) * (distance <= scale)), patch.shape)
        near = _grown(ring, 1) | (distance <= 3 * scale)
        strong = (excess * excess[peak] > level * excess[peak] ** 2) & near
        labels = cv2.connectedComponents(strong.astype(np.uint8), connectivity=4)[1]
        spot = labels == labels[peak]
        # The rim of a large speck is wide, whereas a lone hot pixel has none.
        area = int(spot.sum())
        mask = _grown(spot, 0 if area == 1 else 1 + int(np.sqrt(area) / 8))
        if distance[mask].max() >= reach - 1:
            return None
        ring = _ring(mask, scale)
    return mask


@cache
def _distances(reach: int) -> Array:
    """For each pixel of a square, how far it lies from the middle."""
    return np.asarray(np.hypot(*(np.indices((2 * reach + 1,) * 2) - reach)))


def _grown(mask: Array, pixels: int) -> Array:
    disc = _distances(pixels) <= pixels + 0.5
    return np.asarray(cv2.dilate(mask.astype(np.uint8), disc.astype(np.uint8)), bool)


def _ring(mask: Array, scale: int) -> Array:
    return _grown(mask, 2 + scale // 4) & ~mask


def _ground(patches: Array, ring: Array) -> Array:
    """For each patch, the quadratic surface that fits it best on a ring."""
    terms, on_ring = _quadratic_terms(len(ring)), ring.ravel()
    fitted = terms[:, on_ring].astype(float)
    weights = np.linalg.solve(fitted @ fitted.T, fitted @ patches[:, ring].T)
    return np.asarray(weights.T.astype(np.float32) @ terms).reshape(patches.shape)


@cache
def _quadratic_terms(side: int) -> Array:
    y, x = np.indices((side, side)).reshape(2, -1) / side - 0.5
    return np.array([np.ones_like(x), x, y, x * x, x * y, y * y], np.float32)


def _transmission(patches: Array, ground: Array, mask: Array, ring: Array) -> Array:
    """The share that dust lets through, chiefly from the samples in which all else is blurred."""
    unevenness = np.sqrt(_energy(patches - ground, ring), dtype=float)
    weights = 1 / (unevenness + 0.1 * unevenness.mean() + 1e-20) ** 2
    seen = np.tensordot(weights, patches * ground, 1)
    passed = seen / np.maximum(np.tensordot(weights, ground**2, 1), 1e-20)
    # Under a shadow the specimen changes from sample to sample as it does beside it, only dimmed.
    core = mask & (passed <= np.percentile(passed[mask], 20))
    change = patches.std(axis=0)
    if change[core].mean() < _LEAST_CHANGE * passed[core].mean() * change[ring].mean():
        return np.zeros(mask.shape, np.float32)
    return np.where(passed < _DARKEST_SHADOW, 0, passed).astype(np.float32)
