"""The memory that the processes share: mapped files, divided into the same arrays by each."""

import mmap
import sys
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ....stages.buffers import Canvas, Slot, Snapshot
from ....stages.frames import Allocate, Array, FrameFormat
from ....stages.geometry.canvas import CanvasGeometry
from .pool import pool_size

_ALIGNMENT = 64
"""Bytes. Each array starts on its own cache line."""


class SharedAllocator:
    """Hands out consecutive arrays of a file. Without a file it only adds up their sizes."""

    def __init__(self, path: Path | None = None) -> None:
        self.used = 0
        self._map = None
        if path:
            with path.open("r+b") as file:
                # Mapping every page now spares the first frames a fault for each.
                populate = (
                    {"flags": mmap.MAP_SHARED | mmap.MAP_POPULATE}
                    if sys.platform == "linux"
                    else {}
                )
                self._map = mmap.mmap(file.fileno(), 0, **populate)

    def __call__(self, shape: tuple[int, ...], dtype: Any) -> Array:
        start, size = self.used, prod(shape) * np.dtype(dtype).itemsize
        self.used += -(-size // _ALIGNMENT) * _ALIGNMENT
        if self._map is None:
            return np.broadcast_to(np.zeros((), dtype), shape)
        return np.ndarray(shape, dtype, self._map, start)


class SharedArrays:
    """Everything whose size follows from the frame format."""

    def __init__(self, form: FrameFormat, allocate: Allocate) -> None:
        self.form, self.geometry = form, CanvasGeometry.around(form)
        self.slots = [Slot.create(form, self.geometry, allocate) for _ in range(pool_size(form))]
        self.canvas = Canvas.create(form, self.geometry, allocate)
        self.snapshot = Snapshot.create(form, self.geometry, allocate)
        self.camera = allocate(form.shape, form.working_dtype)
        """The latest frame, for viewers."""

    @classmethod
    def bytes_for(cls, form: FrameFormat) -> int:
        allocator = SharedAllocator()
        cls(form, allocator)
        return allocator.used
