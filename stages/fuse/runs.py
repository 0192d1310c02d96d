"""A map of labels in; its runs out, as int32 rows of (y, first x, last x + 1, label)."""

import numpy as np

from ..frames import Array
from ..imaging.jit import inline, kernel


def find_runs(labels: Array, *, top: int = 0) -> Array:
    """The runs of equal labels, other than 0, in a plane whose first row is row `top`."""
    return _find(labels, top, 1, *labels.shape)


def block_runs(labels: Array, side: int, size: tuple[int, ...]) -> Array:
    """The same for a picture of `size`, with one label for each block of `side` pixels across."""
    return _find(labels, 0, side, size[0], size[1])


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
    u = np.uint64
    for run in range(len(runs)):
        y = u(runs[run, 0])
        for x in range(u(runs[run, 1]), u(runs[run, 2])):
            plane[y, x] = value


@inline
def _grown(runs: Array, length: int) -> Array:
    grown = np.empty((length, 4), np.int32)
    for run in range(len(runs)):
        for column in range(4):
            grown[run, column] = runs[run, column]
    return grown


@kernel
def _find(labels: Array, top: int, side: int, height: int, width: int) -> Array:
    """Runs of `labels`, scaled up by `side` and cut off at `height` and `width`."""
    u, length, count = np.uint64, labels.shape[1], 0
    # Runs are long, so the places where the label changes are searched eight at a time.
    words, cuts = np.zeros(length // 8 + 1, np.uint64), np.zeros(length + 9, np.uint32)
    runs = np.empty((4 * side * length, 4), np.int32)
    changes = words.view(np.uint8)
    changes[length - 1] = 1
    for y in range(len(labels)):
        row, found = labels[y], u(1)
        for x in range(length - 1):
            changes[x] = row[x] != row[x + 1]
        for word in range(len(words)):
            if words[word]:
                for i in range(8):
                    cuts[found] = 8 * word + i + 1
                    found += changes[8 * word + i]
        if count + side * length > len(runs):
            runs = _grown(runs, 2 * len(runs) + side * length)
        for line in range(y * side, min((y + 1) * side, height)):
            for cut in range(found - u(1)):
                start, end = cuts[cut], cuts[cut + u(1)]
                if row[start]:
                    runs[count, 0], runs[count, 1] = top + line, start * side
                    runs[count, 2], runs[count, 3] = min(end * side, width), row[start]
                    count += 1
    return runs[:count]
