"""A finished stack, as the final pass sees it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .frames import Array, FrameFormat
from .geometry.canvas import CanvasGeometry
from .geometry.placement import Placement
from .geometry.pose import Pose


@dataclass(frozen=True)
class Focus:
    """What one frame tells about the focus."""

    position: float = 0.0
    sharpness: float = 0.0
    """The mean response of the whole frame."""
    revised: dict[int, float] = field(default_factory=dict)
    """Better positions for earlier frames, by their numbers."""
    gaps: list[tuple[float, float]] = field(default_factory=list)
    """Stretches of focus that the sweep has skipped so far."""
    halted: bool = False
    """The focus turns out to have been resting here: the latest frames went no further."""
    reverses: bool = False
    """Whether it is the first to show the detail of earlier frames in reverse."""


@dataclass(frozen=True, slots=True)
class Record:
    """What is known about one fused frame."""

    number: int
    """Counted from the stack's first frame, dropped and rejected frames included."""
    position: float
    """Where it was focused: z in µm if the source gave it, otherwise in steps."""
    pose: Pose
    trace: tuple[int, str] | None = None
    """If it can be read again from files: its number in those, and the digest of its pixels."""
    repeats: bool = False
    """Whether it was not kept because it showed nothing that earlier frames had not."""


@dataclass(frozen=True, slots=True)
class Slice:
    """A frame whose pixels can still be had, from memory or by reading them again."""

    record: Record
    read: Callable[[], Array]
    in_order: bool = False
    """It must be read in turn with the others and by one thread, as the frames of a video must."""

    def fetch(self) -> Callable[[], Array]:
        """Called in turn, this gives a `read` that any thread may call at any time."""
        return self.read().view if self.in_order else self.read


@dataclass(frozen=True)
class Stack:
    form: FrameFormat
    """Of the frames. The pictures and maps below have the geometry of the canvas."""
    geometry: CanvasGeometry
    records: Sequence[Record]
    """In the order of capture. A very long run keeps only those that still matter."""
    slices: Sequence[Slice]
    """In the order of capture. A long sweep keeps fewer slices than it has records."""
    composite: Array
    index: Array
    """The sharpest-index map: for each pixel, which of the records the composite shows."""
    depth: Array
    """For each cell, the sub-frame focus position, unrefined."""
    confidence: Array
    blended: Array | None = None
    """The default engine's picture, if that ran as the frames came."""
    misplaced: float = 0.0
    """The farthest, in pixels, that a frame in `blended` lies from where its record puts it."""
    energies: Sequence[Slice] = ()
    """The engine's measures of the frames, packed. A very long sweep keeps fewer than it has
    records."""
    grey_level: float = 0.0
    """The step to which the frames' values were rounded."""
    fluorescence: bool = False
    """Whether the frames show light given off on a dark ground, whose values are measurements."""
    bands: Mapping[int, Array] = field(default_factory=dict)
    """For the number of each frame that was wrongly exposed in places, a coarse mask of those."""
    glimpses: Mapping[int, tuple[Array, Array | None]] = field(default_factory=dict)
    """By the frames' numbers, small copies in which to look for parts that move."""
    grain_windows: Sequence[Array] = ()
    """The same part of the first few frames, in grey, in which to measure their noise."""
    channels_apart: bool = False
    """Whether the channels come into focus in different frames."""
    wants_heights: bool = True
    """False if only the picture will be used, so that `auto` may leave the heights at zero."""

    @property
    def needed_frames(self) -> int:
        """How many of the records' frames add anything."""
        return sum(not record.repeats for record in self.records)

    @property
    def lacks_frames(self) -> bool:
        """Whether some of those have been let go."""
        return len(self.slices) < self.needed_frames

    @property
    def positions(self) -> Array:
        return np.array([record.position for record in self.records], np.float32)

    def placement(self, record: Record) -> Placement:
        return Placement.of(record.pose, self.form.size, self.geometry)


@dataclass(frozen=True)
class Fusion:
    """What a method makes of a stack. The maps have one value for each pixel."""

    image: Array
    depth: Array
    confidence: Array
    uncertainty: Array | None = None
    """Of the depth. None if the method does not tell it, nor the validity."""
    validity: Array | None = None
    aligned_locally: bool = field(default=False, kw_only=True)

    @property
    def planes(self) -> list[Array]:
        """The picture and the maps that it has, in the order of the fields."""
        planes = self.image, self.depth, self.confidence, self.uncertainty, self.validity
        return [plane for plane in planes if plane is not None]


def typical_step(positions: Array) -> float:
    """The usual distance between successive frames that are not at rest; 1 if all are."""
    moves = np.sort(np.abs(np.diff(positions)))
    if not moves.any():
        return 1.0
    # The median by distance covered, so that a long rest with a trembling z counts for nothing,
    # over the smaller moves, so that one flight back to the start does not count either.
    moves = np.minimum(moves, np.percentile(moves[moves > 0], 90, method="lower"))
    covered = np.cumsum(moves)
    return float(moves[np.searchsorted(covered, covered[-1] / 2)])


def focus_spans(positions: Mapping[int, float]) -> dict[int, float]:
    """For each key the stretch of focus that its frame stands for. Frames at rest share one."""
    keys = sorted(positions, key=positions.__getitem__)
    ordered = np.array([positions[key] for key in keys])
    gaps = np.minimum(np.diff(ordered, prepend=ordered[0] - 1, append=ordered[-1] + 1), 3)
    _, group, sizes = np.unique(ordered, return_inverse=True, return_counts=True)
    spans = np.bincount(group, (gaps[:-1] + gaps[1:]) / 2) / sizes
    return dict(zip(keys, spans[group].tolist(), strict=True))
