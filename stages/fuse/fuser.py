"""Keeps a stack's CLI-S composite, its live heights, and the records of its frames."""

from collections.abc import Mapping
from dataclasses import replace

import cv2
import numpy as np

from ..buffers import Canvas, Slot, Snapshot
from ..frames import FrameFormat
from ..geometry.placement import Placement
from ..geometry.pose import Pose
from ..geometry.resample import amplify
from ..imaging.filters import block_means, grey_level
from ..stack import Record, Slice, Stack, typical_step
from .brightness import Brightness, scaled
from .history import History
from .runs import block_runs, fill_runs
from .store import SliceStore

_STEP_SAMPLE = 1000
"""The usual focus step is taken from this many of the newest frames. More cost more time."""


class Fuser:
    """Builds one stack on a canvas."""

    def __init__(
        self,
        form: FrameFormat,
        canvas: Canvas,
        history: History,
        slices: SliceStore | None = None,
        energies: SliceStore | None = None,
        *,
        gains_are_final: bool = False,
    ) -> None:
        """The stores are kept in step with the `history`. Their owner fills them.

        Unless the `gains_are_final`, the stack gets the brightness of its typical frame.
        """
        self.brightness, self._gains_are_final = Brightness(form), gains_are_final
        self.frames = 0
        """How many have been fused."""
        self._form, self._canvas, self._history = form, canvas, history
        self._slices, self._energies = slices, energies
        self._stores = [store for store in (slices, energies) if store]
        self._grey_level = 0.0
        self._index = np.zeros(canvas.geometry.size, np.int32)
        self._depth = np.full_like(canvas.depth, np.inf)
        """As measured. The canvas's own is refined."""

    def paint(self, slot: Slot, pose: Pose, entry: int) -> None:
        """Copy the pixels that a frame wins, and write `entry` there in the sharpest-index map."""
        canvas = self._canvas
        runs = block_runs(slot.wins, slot.block_side, canvas.geometry.size)
        Placement.of(pose, self._form.size, canvas.geometry).paint(
            slot.pixels, runs, canvas.composite
        )
        fill_runs(runs, entry, self._index)

    def add(self, slot: Slot, record: Record, estimate: Pose, *, decided: bool = True) -> None:
        """A frame that was not `decided` has no wins or heights, and is only recorded."""
        canvas, history = self._canvas, self._history
        if not self.frames:
            self._grey_level = grey_level(slot.pixels)
        if history.is_full:
            stored = {item.record.number for store in self._stores for item in store.slices()}
            history.forget_unused(self._index, stored)
        if not self._gains_are_final:
            self._follow_brightness(slot, record, estimate)
        if decided:
            self.paint(slot, scaled(record.pose, self.brightness.held), len(history.records))
            # A refined depth stays on show until the measured depth of its cell changes.
            cv2.copyTo(slot.depth, (slot.depth != self._depth).view(np.uint8), canvas.depth)
            np.copyto(self._depth, slot.depth)
            np.copyto(canvas.confidence, slot.confidence)
        history.add(record, estimate)
        self.frames += 1

    def _follow_brightness(self, slot: Slot, record: Record, estimate: Pose) -> None:
        brightness, composite, before = (
            self.brightness,
            self._canvas.composite,
            self.brightness.held,
        )
        brightness.add(slot.pixels, record.pose, estimate, repeats=record.repeats)
        if brightness.held is not before:
            amplify(composite, brightness.held / before, brightness.white, composite)

    def revise(self, positions: Mapping[int, float]) -> None:
        """Take better focus positions for earlier frames, given by their numbers."""
        for number, position in positions.items():
            if record := self._history.revise(number, position):
                for store in self._stores:
                    store.revise(record)

    def snapshot(self, out: Snapshot) -> float:
        """Fill in a snapshot for the refiner, and return the usual step between frames."""
        np.copyto(out.depth, self._depth)
        np.copyto(out.confidence, self._canvas.confidence)
        block_means(self._canvas.preview, self._canvas.geometry.cell_side, out.guide)
        return typical_step(
            np.array([record.position for record in self._history.records[-_STEP_SAMPLE:]])
        )

    def apply(self, snapshot: Snapshot) -> None:
        """Show the refiner's answer, except where newer frames have changed the depth."""
        np.copyto(self._canvas.depth, snapshot.refined, where=snapshot.depth == self._depth)

    def freeze(self) -> Stack:
        """The stack as it stands, safe to work on while more frames are added."""
        records = {
            record.number: replace(record, pose=scaled(record.pose, self.brightness.typical))
            for record in self._history.in_hindsight()
        }

        def contents(store: SliceStore | None) -> list[Slice]:
            kept = store.slices() if store else []
            return [Slice(records[item.record.number], item.read) for item in kept]

        return Stack(
            self._form,
            self._canvas.geometry,
            list(records.values()),
            contents(self._slices),
            self.brightness.shown(self._canvas.composite),
            self._index.copy(),
            self._depth.copy(),
            self._canvas.confidence.copy(),
            energies=contents(self._energies),
            grey_level=self._grey_level,
        )
