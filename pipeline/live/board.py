"""The run's counters, in shared memory. Each has one writer, and readers see the newest value."""

import ctypes
import math
import mmap
from pathlib import Path
from typing import Self

import numpy as np

from ..report import Counts, Latency

_BINS_PER_DECADE = 100
_BINS = 7 * _BINS_PER_DECADE


class Board(ctypes.Structure):
    _fields_ = (
        # Written by capture:
        ("captured", ctypes.c_int64),
        ("dropped", ctypes.c_int64),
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
        ("latencies", ctypes.c_int64 * _BINS),  # a histogram, good to about 1 %
    )

    @classmethod
    def map(cls, path: Path) -> Self:
        with path.open("r+b") as file:
            return cls.from_buffer(mmap.mmap(file.fileno(), 0))

    def add_latency(self, seconds: float) -> None:
        at = round(math.log10(max(seconds * 1e4, 1)) * _BINS_PER_DECADE)
        self.latencies[min(at, _BINS - 1)] += 1

    def latency(self) -> Latency:
        total = np.cumsum(np.frombuffer(self.latencies, np.int64))
        if not total[-1]:
            return Latency()
        bins = np.searchsorted(total, total[-1] * np.array([0.5, 0.99]))
        p50, p99 = np.round(10 ** (bins / _BINS_PER_DECADE) / 10, 1).tolist()
        return Latency(p50=p50, p99=p99)

    def fps(self) -> float:
        elapsed = self.last_fused_at - self.first_captured_at
        return round(float(self.fused / elapsed), 2) if elapsed > 0 else 0.0

    def stack_counts(self) -> Counts:
        return Counts.of(self.stack_captured, self.stack_fused, self.stack_rejected)
