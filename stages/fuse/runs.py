"""Turning a map of labels into runs: int32 rows of (y, first x, last x + 1, label)."""

import numpy as np

from ..frames import Array
from ..jit import kernel


def find_runs(labels: Array, buffer: Array | None = None, *, top: int = 0) -> Array:
    """The runs of equal labels, other than 0, in a plane whose first row is row `top`.

    `buffer`, from `run_buffer`, saves allocating one.
    """
    if buffer is None:
        buffer = run_buffer(labels.shape)
    return buffer[: _find(labels, top, buffer)]


def run_buffer(size: tuple[int, ...]) -> Array:
    """Room for the worst case. Only the part that is used takes memory."""
    return np.empty((size[0] * size[1], 4), np.int32)


@kernel
def grouped(runs: Array, highest: int) -> tuple[Array, Array]:
    """The runs in the order of their labels, and for each label from 0 where its runs end."""
    ends, ordered = np.zeros(highest + 2, np.int64), np.empty_like(runs)
    for run in range(len(runs)):
        ends[runs[run, 3] + 1] += 1
    ends = np.cumsum(ends)
    for run in range(len(runs)):
        for column in range(4):
            ordered[ends[runs[run, 3]], column] = runs[run, column]
        ends[runs[run, 3]] += 1
    return ordered, ends


@kernel
def fill_runs(runs: Array, value: int, plane: Array) -> None:
    for run in range(len(runs)):
        plane[runs[run, 0], runs[run, 1] : runs[run, 2]] = value


@kernel
def _find(labels: Array, top: int, runs: Array) -> int:
    u, width, count = np.uint64, labels.shape[1], 0
    for y in range(len(labels)):
        row, x = labels[y], 0
        while x < width:
            label, start = row[u(x)], x
            # Runs are long, so look ahead by whole vectors first.
            while x + 32 <= width:
                differs = labels.dtype.type(0)
                for i in range(32):
                    differs = labels.dtype.type(differs | (row[u(x + i)] ^ label))
                if differs:
                    break
                x += 32
            while x < width and row[u(x)] == label:
                x += 1
            if label:
                runs[count, 0], runs[count, 1] = top + y, start
                runs[count, 2], runs[count, 3] = x, label
                count += 1
    return count
