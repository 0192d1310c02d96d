"""The run's counters, in shared memory. Each has one writer, and readers see the newest value."""

import ctypes
import math
import mmap
import time
from pathlib import Path
from typing import Self

import numpy as np

from ...core.report import Counts, Latency, LiveReport
from ...core.stream import Ticket

_BINS_PER_DECADE = 100
_BINS = 7 * _BINS_PER_DECADE
_CURVE, _GAPS = 400, 16


class Counters(ctypes.Structure):
    lowest: float
    highest: float
    fused: int
    _fields_ = (
        # Written by capture:
        ("captured", ctypes.c_int64),
        ("dropped", ctypes.c_int64),
        ("unreadable", ctypes.c_int64),  # frames that came before any good one
        ("queueing_until", ctypes.c_double),  # frames are waiting; viewing and recording yield
        ("strained_until", ctypes.c_double),  # and will be dropped if that goes on
        ("silent", ctypes.c_bool),
        ("first_captured_at", ctypes.c_double),
        # Written by fuse:
        ("fused", ctypes.c_int64),
        ("rejected", ctypes.c_int64),
        ("last_fused_at", ctypes.c_double),
        ("shown_at", ctypes.c_double),  # when the newest frame on the canvas was captured
        ("revision", ctypes.c_int64),  # rises whenever the canvas or the camera view changes
        ("refinements", ctypes.c_int64),
        ("stack_captured", ctypes.c_int64),
        ("stack_fused", ctypes.c_int64),
        ("stack_rejected", ctypes.c_int64),
        ("has_z", ctypes.c_bool),
        ("stack_number", ctypes.c_int64),
        ("position", ctypes.c_double),
        ("lowest", ctypes.c_double),  # the range of focus that the stack has seen
        ("highest", ctypes.c_double),
        ("curve", ctypes.c_double * 2 * _CURVE),  # position and sharpness of the latest frames
        ("gap_count", ctypes.c_int64),
        ("gaps", ctypes.c_double * 2 * _GAPS),
        ("latencies", ctypes.c_int64 * _BINS),  # a histogram, good to about 1 %
        # Written by whoever wants the camera view:
        ("watched_until", ctypes.c_double),
    )

    @classmethod
    def map(cls, path: Path) -> Self:
        with path.open("r+b") as file:
            return cls.from_buffer(mmap.mmap(file.fileno(), 0))

    def begin_stack(self) -> None:
        self.stack_captured = self.stack_fused = self.stack_rejected = self.gap_count = 0
        self.stack_number += 1
        self.revision += 1

    def count(self, ticket: Ticket, stack: Counts) -> None:
        """Enter a frame that has reached the end of the chain."""
        self.stack_captured, self.stack_rejected = stack.frames_captured, stack.frames_rejected
        if ticket.pose is None:
            self.rejected += 1
            return
        now, focus, first = time.monotonic(), ticket.focus, stack.frames_fused == 1
        self.position = focus.position
        self.lowest = focus.position if first else min(self.lowest, focus.position)
        self.highest = focus.position if first else max(self.highest, focus.position)
        self.curve[(stack.frames_fused - 1) % _CURVE][:] = focus.position, focus.sharpness
        for entry, gap in zip(self.gaps, focus.gaps, strict=False):
            entry[:] = gap
        self.gap_count, self.has_z = min(len(focus.gaps), _GAPS), ticket.z is not None
        self.fused, self.stack_fused = self.fused + 1, stack.frames_fused
        self.last_fused_at, self.shown_at = now, ticket.captured_at
        at = round(math.log10(max((now - ticket.captured_at) * 1e4, 1)) * _BINS_PER_DECADE)
        self.latencies[min(at, _BINS - 1)] += 1

    def focus_curve(self) -> list[list[float]]:
        """Position and sharpness of the stack's latest frames, the newest last."""
        count = self.stack_fused
        return [self.curve[at % _CURVE][:] for at in range(max(0, count - _CURVE), count)]

    def report(self, *, final: bool) -> LiveReport:
        fused, rejected, captured = self.fused, self.rejected + self.unreadable, self.captured
        elapsed = self.last_fused_at - self.first_captured_at
        total = np.cumsum(np.frombuffer(self.latencies, np.int64))
        bins = np.searchsorted(total, total[-1] * np.array([0.5, 0.99]))
        p50, p99 = np.round(10 ** (bins / _BINS_PER_DECADE) / 10 * (total[-1] > 0), 1).tolist()
        return LiveReport(
            frames_captured=captured,
            frames_fused=fused,
            frames_rejected=rejected,
            # In the end, frames that were lost with a process count as dropped.
            frames_dropped=captured - fused - rejected if final else self.dropped,
            fps=round(fused / elapsed, 2) if elapsed > 0 else 0.0,
            latency_ms=Latency(p50=p50, p99=p99),
            refinements=self.refinements,
        )

    def stack_counts(self) -> Counts:
        return Counts.of(self.stack_captured, self.stack_fused, self.stack_rejected)
