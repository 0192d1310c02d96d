"""The fuse stage: it paints each frame's winning pixels, and keeps what the final pass needs."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..buffers import Canvas, Slot, Snapshot
from ..frames import Array, FrameFormat
from ..geometry.placement import Placement
from ..geometry.pose import Pose
from ..geometry.resample import copy_runs
from ..imaging.filters import block_means
from ..stack import Record, Slice, Stack, typical_step
from .history import RECENT_FRAMES, History
from .repaint import Repainter
from .runs import block_runs, fill_runs
from .settings import FuseSettings
from .store import SliceStore

_STEP_SAMPLE = 1000
"""The usual focus step is taken from this many of the newest frames. More cost more time."""


class Fuser:
    """Builds one stack on a canvas."""

    def __init__(
        self, settings: FuseSettings, form: FrameFormat, canvas: Canvas, recent: int = RECENT_FRAMES
    ) -> None:
        """Of a longer run, only the `recent` frames and those that still show are remembered."""
        self.frames = 0
        """How many have been fused."""
        self._form, self._canvas = form, canvas
        self._store = SliceStore(settings.memory * 10**6, form.working_bytes)
        self._history = History(recent)
        self._index = np.zeros(canvas.geometry.size, np.int32)
        self._repainter = Repainter(canvas, self._index)
        self._depth = np.full_like(canvas.depth, np.inf)

    @property
    def newest(self) -> int:
        """The number of the frame that was fused last."""
        return self._history.records[-1].number

    def paint(self, slot: Slot, pose: Pose, entry: int) -> None:
        """Copy the pixels that a frame wins, and write `entry` there in the sharpest-index map."""
        canvas = self._canvas
        runs = block_runs(slot.wins, slot.block_side, canvas.geometry.size)
        placement = Placement.of(pose, self._form.size, canvas.geometry)
        placement.paint(slot.pixels, runs, canvas.composite)
        copy_runs(canvas.composite, runs, canvas.preview)
        fill_runs(runs, entry, self._index)

    def add(self, slot: Slot, record: Record, estimate: Pose) -> None:
        canvas, history = self._canvas, self._history
        if history.is_full:
            history.forget_unused(
                self._index, {item.record.number for item in self._store.slices()}
            )
            self._repainter = Repainter(canvas, self._index)
        self.paint(slot, record.pose, len(history.records))
        # A refined depth stays on show until the measured depth of its cell changes.
        np.copyto(canvas.depth, slot.depth, where=slot.depth != self._depth)
        np.copyto(self._depth, slot.depth)
        np.copyto(canvas.confidence, slot.confidence)
        history.add(record, estimate)
        self._store.add(record, slot.pixels, slot.depth)
        self.frames += 1

    def revise(self, positions: Mapping[int, float]) -> None:
        """Take better focus positions for earlier frames, given by their numbers."""
        for number, position in positions.items():
            if record := self._history.revise(number, position):
                self._store.revise(record)

    def snapshot(self, out: Snapshot) -> float:
        """Fill in a snapshot for the refiner, and return the usual step between frames."""
        np.copyto(out.depth, self._depth)
        np.copyto(out.confidence, self._canvas.confidence)
        block_means(self._canvas.preview, self._canvas.geometry.cell_side, out.guide)
        return typical_step(_positions(self._history.records[-_STEP_SAMPLE:]))

    def apply(self, snapshot: Snapshot, newest: int) -> Iterator[None]:
        """Repaint the preview from the refiner's answer, pausing after each band of rows.

        `newest` is the number of the last frame that the snapshot had seen.
        """
        refined, confidence = snapshot.refined.copy(), snapshot.confidence
        np.copyto(self._canvas.depth, refined, where=snapshot.depth == self._depth)
        repainter, positions = self._repainter, _positions(self._history.up_to(newest))
        for _ in repainter.repaint(refined, confidence, self._store.slices(), positions):
            yield
            if repainter is not self._repainter:  # the index map has been renumbered meanwhile
                return

    def freeze(self) -> Stack:
        """The stack as it stands, safe to work on while more frames are added."""
        records = {record.number: record for record in self._history.in_hindsight()}
        return Stack(
            self._form,
            self._canvas.geometry,
            list(records.values()),
            [Slice(records[item.record.number], item.read) for item in self._store.slices()],
            self._canvas.composite.copy(),
            self._index.copy(),
            self._depth.copy(),
            self._canvas.confidence.copy(),
        )


def _positions(records: list[Record]) -> Array:
    return np.array([record.position for record in records])
