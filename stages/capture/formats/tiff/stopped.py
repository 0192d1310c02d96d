"""The series of a run that was stopped early in; the sweeps that it did take out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from operator import add
from typing import TypeVar

import numpy as np

from ..contents import LeftOut, Place, Series
from .layout import Layout

T = TypeVar("T")


def sweeps_taken(
    every: Sequence[Series], layouts: Sequence[Layout], axis: str
) -> tuple[Sequence[Series], list[LeftOut]]:
    """If a sweep has no plane at all, each of the others becomes a series, labelled with the number
    that it would have had. `axis` is that of the focus."""
    if not any(layout.has for layout in layouts):
        return every, []
    pairs = list(zip(every, layouts, strict=True))
    stacks = [pair for pair in pairs if axis in pair[0].axes]
    sweeps = [sweep for series, layout in stacks for sweep in _sweeps(series, layout, axis)]
    if all(sweeps):
        return every, []
    taken = [replace(it, label=f"t{number:03d}") for number, it in enumerate(sweeps) if it]
    lost = [LeftOut(f"t{n:03d}", "it was never taken") for n, it in enumerate(sweeps) if not it]
    return taken + [series for series in every if axis not in series.axes], lost


def _sweeps(series: Series, layout: Layout, axis: str) -> Iterator[Series | None]:
    """One for each place on the other axes. None for one with no plane."""
    assert series.read is not None
    sizes = list(zip(series.axes, series.shape, strict=True))
    within = tuple(size if name in (axis, "C") else 1 for name, size in sizes)
    between = tuple(1 if name in (axis, "C") else size for name, size in sizes)
    for start in np.ndindex(between):
        read, has = _moved(series.read, start), _moved(layout.has or (lambda _: True), start)
        taken = any(map(has, np.ndindex(within)))
        yield replace(series, shape=within, read=read) if taken else None


def _moved(function: Callable[[Place], T], start: Place) -> Callable[[Place], T]:
    return lambda place: function(tuple(map(add, place, start)))
