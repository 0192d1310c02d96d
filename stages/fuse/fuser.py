"""The fuse stage: it paints each frame's winning pixels, and keeps what the final pass needs."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..buffers import Canvas, Slot, Snapshot, cell_side
from ..frames import Array, FrameFormat
from ..geometry.pose import Pose
from ..geometry.resample import bicubic, copy_runs
from ..imaging.filters import block_means
from ..stack import Record, Slice, Stack, typical_step
from .repaint import Repainter
from .runs import block_runs, fill_runs
from .settings import FuseSettings
from .store import SliceStore


class Fuser:
    """Builds one stack on a canvas."""

    def __init__(self, settings: FuseSettings, form: FrameFormat, canvas: Canvas) -> None:
        self._form, self._canvas = form, canvas
        self._store = SliceStore(settings.memory * 10**6, canvas.composite.nbytes)
        self._index = np.zeros(form.size, np.int32)
        self._repainter = Repainter(canvas.composite, self._index, cell_side(form), canvas.preview)
        self._depth = np.full_like(canvas.depth, np.inf)
        self._records: list[Record] = []
        self._estimates: list[Pose] = []

    def __len__(self) -> int:
        return len(self._records)

    def paint(self, slot: Slot, pose: Pose, ordinal: int) -> None:
        """Copy the pixels that a frame wins, and enter it there in the sharpest-index map."""
        runs = block_runs(slot.wins, slot.block_side, self._form.size)
        bicubic(slot.pixels, pose, runs, self._canvas.composite)
        copy_runs(self._canvas.composite, runs, self._canvas.preview)
        fill_runs(runs, ordinal, self._index)

    def add(self, slot: Slot, record: Record, estimate: Pose) -> None:
        canvas = self._canvas
        self.paint(slot, record.pose, len(self._records))
        np.copyto(canvas.depth, slot.depth, where=slot.depth != self._depth)
        np.copyto(self._depth, slot.depth)
        np.copyto(canvas.confidence, slot.confidence)
        self._records.append(record)
        self._estimates.append(estimate)
        self._store.add(record, slot.pixels, slot.depth)

    def revise(self, positions: Mapping[int, float]) -> None:
        """Take better focus positions for earlier frames, given by their numbers."""
        for number, position in positions.items():
            at = bisect_left(self._records, number, key=lambda record: record.number)
            self._records[at] = replace(self._records[at], position=position)
            self._store.revise(self._records[at])

    def snapshot(self, out: Snapshot) -> float:
        """Fill in a snapshot for the refiner, and return the usual step between frames."""
        np.copyto(out.depth, self._depth)
        np.copyto(out.confidence, self._canvas.confidence)
        block_means(self._canvas.preview, cell_side(self._form), out.guide)
        return typical_step(self._positions(self._records[-1000:]))

    def apply(self, snapshot: Snapshot, frames: int) -> Iterator[None]:
        """Repaint the preview, in small steps, from the answer to a snapshot of `frames` frames."""
        canvas, refined = self._canvas, snapshot.refined.copy()
        np.copyto(canvas.depth, refined, where=snapshot.depth == self._depth)
        positions = self._positions(self._records[:frames])
        return self._repainter.repaint(
            refined, snapshot.confidence, self._store.slices(), positions
        )

    def freeze(self) -> Stack:
        """The stack as it stands, safe to work on while more frames are added.

        If the stack has turned out to move or flicker, the frames from before that was certain
        get their measured poses too.
        """
        last = self._records[-1].pose
        records = {
            record.number: replace(record, pose=pose.only(motion=last.moved, gain=last.brightened))
            for record, pose in zip(self._records, self._estimates, strict=True)
        }
        return Stack(
            self._form,
            list(records.values()),
            [Slice(records[item.record.number], item.read) for item in self._store.slices()],
            self._canvas.composite.copy(),
            self._index.copy(),
            self._depth.copy(),
            self._canvas.confidence.copy(),
        )

    @staticmethod
    def _positions(records: list[Record]) -> Array:
        return np.array([record.position for record in records])
