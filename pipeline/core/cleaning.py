"""A finished stack in; its fusion with the sensor's marks filled in, and a note of them, out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...stages.frames import Array
from ...stages.imaging.filters import greatest_within
from ...stages.sensor.marks import Mark, find_marks
from ...stages.sensor.samples import Sample
from ...stages.stack import Fusion, Slice, Stack, typical_step
from ..config import Config
from ..methods.again import with_other_slices
from ..methods.running import run_method

if TYPE_CHECKING:
    from ...stages.sensor.filling import Filler

_TRAIL_MARGIN = 6
"""Pixels around a mark's trail in which it has drawn the choice of frames astray. More replace more
of a picture that was made from all the frames by one made from some."""
_MOST_DEFOCUS = 3.0
"""Focus steps by which the kept frames may miss the surface, if a trail is to be patched from them.
More patches trails with blur that is worse than they are."""
_FILLED = (
    "Filled in {}, which stayed put on the sensor while the specimen moved. --flat and --dark "
    "remove such marks more exactly; --set capture.fill_marks=false leaves them in."
)
_LEFT_IN = (
    "Found {} on the sensor, but only {} of the {} frames were kept, too few to fill in from. "
    "Use --flat and --dark, or raise fuse.memory."
)


def fuse_without_marks(
    stack: Stack, samples: Sequence[Sample], config: Config
) -> tuple[Fusion, list[str]]:
    """Run the method. A stack with no marks is fused just as it is, and no frame is read for it."""
    marks = find_marks(samples) if stack.slices else []
    if not marks:
        return run_method(stack, config)
    whole = None
    if stack.lacks_frames:
        whole, notices = run_method(stack, config)
        if not _kept_enough(stack, whole.depth):
            left_in = _LEFT_IN.format(_counted(marks), len(stack.slices), stack.needed_frames)
            return whole, [*notices, left_in]
    from ...stages.sensor.filling import Filler  # SciPy's solvers are slow to load

    filler = Filler(marks, samples)
    fusion, about_clean = run_method(_cleaned(stack, filler, config), config)
    if whole is None:
        return fusion, [*about_clean, _FILLED.format(_counted(marks))]
    fusion = _patched(whole, fusion, _trails(filler.mask, stack))
    return fusion, [*notices, _FILLED.format(_counted(marks))]


def _kept_enough(stack: Stack, depth: Array) -> bool:
    """Whether the slices show most of the picture sharply enough to patch it."""
    kept = np.array([item.record.position for item in stack.slices], np.float32)
    stride = max(1, max(depth.shape) // 64)
    defocus = np.abs(depth[::stride, ::stride, ..., None] - kept).min(axis=-1)
    return bool(np.percentile(defocus, 75) <= _MOST_DEFOCUS * typical_step(stack.positions))


def _cleaned(stack: Stack, filler: "Filler", config: Config) -> Stack:
    """The stack of the kept slices alone, each filled in as it is read."""
    slices = [replace(item, read=partial(_filled, filler, item)) for item in stack.slices]
    return with_other_slices(stack, slices, config)


def _filled(filler: "Filler", item: Slice) -> Array:
    return filler.filled(item.read(), item.record.pose, item.record.position)


def _trails(mask: Array, stack: Stack) -> Array:
    """True on the canvas wherever a marked pixel of some frame fell, or near it."""
    trails = np.zeros(stack.geometry.size, np.uint8)
    # A long run has thousands of records, most of which lie where another does.
    distinct = {
        tuple(np.rint(_corners(record.pose.matrix, mask))): record for record in stack.records
    }
    for record in distinct.values():
        trails |= stack.placement(record).warp(255 * mask, outside=0)
    return np.asarray(greatest_within(trails, _TRAIL_MARGIN) > 0)


def _corners(matrix: Array, plane: Array) -> Array:
    """Where a pose takes two opposite corners, in units of half the margin."""
    height, width = plane.shape
    return np.ravel(matrix[:2] @ ((0, width), (0, height), (1, 1))) * 2 / _TRAIL_MARGIN


def _patched(whole: Fusion, clean: Fusion, trails: Array) -> Fusion:
    """The fusion of all the frames, except on the trails, where that of the kept ones is better."""

    def patch(plane: Array, replacement: Array) -> Array:
        plane = plane.copy()
        plane[trails] = replacement[trails]
        return plane

    patched = Fusion(*map(patch, whole.planes, clean.planes))
    return replace(patched, aligned_locally=whole.aligned_locally)


def _counted(marks: Sequence[Mark]) -> str:
    bright = sum(mark.bright for mark in marks)
    kinds = (
        (len(marks) - bright, "speck of dust", "specks of dust"),
        (bright, "hot pixel", "hot pixels"),
    )
    return " and ".join(f"{n} {one if n == 1 else many}" for n, one, many in kinds if n)
