"""A stack's glimpses in; whether it is worth reading its frames again for moving parts, out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....stages.frames import Array
from ....stages.geometry.pose import rescale
from ....stages.imaging.filters import block_means
from ....stages.motion.glimpses import glimpse_side, in_colour
from ....stages.motion.probing import shows_movers
from ....stages.motion.tracks import Track
from ....stages.register.local.evidence import evidence_between, shows_motion
from ....stages.scores import FEW_FRAMES
from ....stages.stack import Record, Stack
from ...config import Config

_COMPARED = ((2, 0.1, 4), (1, 0.06, 6))
"""By what factor the planes are reduced, what share of the stack lies between the two of a pair,
and how many pairs there are. Reduced planes show larger moves, and only the others show thin hairs.
A longer lag sees slower motion, across more change of focus. More pairs find what is sharp only
briefly, and cost time."""
_PROJECTIONS = {"max", "mean", "median"}
_LARGEST_MOVER = 0.05
"""As a share of the picture. A larger patch that was wrongly exposed is mended as such."""


class Suspicion(NamedTuple):
    bends: bool = False
    """Parts shift against one another, as far as a flow can follow."""
    movers: bool = False
    asked: bool = False
    """The settings ask for a closer look at the frames in any case."""


def suspicion(stack: Stack, config: Config) -> Suspicion:
    """The planes of fluorescence differ in any case, and a projection is what its name says."""
    settings, projects = config.registration, config.method in _PROJECTIONS
    asked = settings.model == "local" and len(stack.records) > 1
    records = [record for record in stack.records if record.number in stack.glimpses]
    if not settings.follows_parts or stack.fluorescence or projects or len(records) <= FEW_FRAMES:
        return Suspicion(asked=asked)
    pictures = _OnCanvas(stack, records)
    counts = partial(leaves_the_sensor, records, glimpse_side(stack.form))
    return Suspicion(bends(pictures.fine), shows_movers(pictures.greys, pictures, counts), asked)


class _OnCanvas(Sequence[Array]):
    """The glimpses, aligned. Each is given its colour only when it is asked for."""

    def __init__(self, stack: Stack, records: Sequence[Record]) -> None:
        side, cell_side = glimpse_side(stack.form), stack.geometry.cell_side
        self._placements, self._side = [stack.placement(record) for record in records], side
        self._glimpses = [stack.glimpses[record.number] for record in records]
        self._coloured: dict[int, Array] = {}
        self.fine: list[Array] = []
        for placement, (grey, _) in zip(self._placements, self._glimpses, strict=True):
            cells = placement.shrunk(cell_side)
            placed = cells.warp(grey, gain=(cells.mean_gain,))
            if cells.moved and self.fine:  # where it does not reach, nothing has changed
                np.copyto(placed, self.fine[-1], where=~cells.mask())
            self.fine.append(placed)
        self.greys = [block_means(plane, side // cell_side) for plane in self.fine]

    def __len__(self) -> int:
        return len(self.greys)

    def __getitem__(self, at: int) -> Array:  # type: ignore[override]
        if at not in self._coloured:
            cells, samples = self._placements[at].shrunk(self._side), self._glimpses[at][1]
            if samples is not None:
                samples = cells.warp(samples.astype(np.float32), gain=cells.to_frame.gain)
            self._coloured[at] = in_colour(self.greys[at], samples)
        return self._coloured[at]


def without_movers_as_bands(stack: Stack, suspected: Suspicion) -> Stack:
    """A fast mover that lets the ground show through looks like a wrongly exposed patch."""
    if not suspected.movers:
        return stack
    large = {number: mask for number, mask in stack.bands.items() if mask.mean() > _LARGEST_MOVER}
    return replace(stack, bands=large)


def bends(greys: Sequence[Array]) -> bool:
    """Whether the rigid fit has left clear motion between planes of about the canvas's cells."""
    for factor, share, pairs in _COMPARED:
        lag = max(1, round(share * len(greys)))
        firsts = np.unique(np.linspace(0, len(greys) - 1 - lag, pairs).round().astype(int))
        if shows_motion(
            evidence_between(block_means(greys[at], factor), block_means(greys[at + lag], factor))
            for at in firsts
        ):
            return True
    return False


def leaves_the_sensor(records: Sequence[Record], side: int, track: Track) -> bool:
    """Dust travels over a specimen that drifts, but keeps its place in the frames."""
    on_canvas = np.array([(*each.centre, 1) for each in track])
    in_frames = [
        rescale(records[each.at].pose.matrix, side) @ place
        for each, place in zip(track, on_canvas, strict=True)
    ]
    # By the typical step, since a track may hop from one speck to the next.
    moved, travelled = (
        np.median(np.linalg.norm(np.diff(places, axis=0), axis=1))
        for places in (in_frames, on_canvas)
    )
    return bool(moved > travelled / 2)
