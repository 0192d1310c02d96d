"""Frames' numbers and inferred positions in; a sentence on where they leave an even sweep out."""

from collections.abc import Sequence
from itertools import groupby, pairwise

from ..stack import Record

_LEAST_DEPARTURE = 0.25
"""Steps by which a move must differ from an even sweep's. Lower names more frames."""
_MOST_NAMED = 6
"""Runs of frames that are named. More make a longer sentence."""


def departures(records: Sequence[Record]) -> str:
    """Such as "frames 3 to 9 and 14", or "" for an even, one-way sweep."""
    uneven = [
        later.number
        for earlier, later in pairwise(records)
        if abs(_offset(later) - _offset(earlier)) > _LEAST_DEPARTURE
    ]
    # The frame after a stray is where it should be, though it is no step on from the stray.
    displaced = {record.number for record in records if abs(_offset(record)) > _LEAST_DEPARTURE}
    numbers = sorted(displaced & {records[0].number, *uneven})
    if not numbers:
        return ""
    grouped = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in run] for _, run in grouped]
    names = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = ["others"]
    listed = f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
    return f"frames {listed}" if len(numbers) > 1 else f"frame {listed}"


def _offset(record: Record) -> float:
    return record.position - record.number
