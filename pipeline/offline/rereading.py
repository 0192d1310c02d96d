"""Gives the final pass the frames that were not kept, by reading them from their source again."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from ...stages.capture.source import Source
from ...stages.errors import InputError
from ...stages.frames import Array, Frame, FrameFormat
from ...stages.stack import Slice, Stack
from ..core.loading import Loader


def with_every_slice(stack: Stack, source: Source, first: int, loader: Loader) -> Stack:
    """`first` is the source's number for the stack's first frame."""
    slices = {item.record.number: item for item in stack.slices}
    gone = [record for record in stack.records if record.number not in slices]
    reader = _Rereader(source, [first + record.number for record in gone], loader)
    for at, record in enumerate(gone):
        slices[record.number] = Slice(record, partial(reader.read, at), not source.random_access)
    return replace(stack, slices=[slices[record.number] for record in stack.records])


class _Rereader:
    """Reads some of a source's frames again: with no random access, quickly only in order."""

    def __init__(self, source: Source, numbers: Sequence[int], loader: Loader) -> None:
        self._source, self._numbers, self._loader = source, numbers, loader
        self._frames: Iterator[Frame] = iter(())
        self._next = len(numbers)

    def read(self, at: int) -> Array:
        if self._source.random_access:
            frame = next(self._source.frames_at([self._numbers[at]]), None)
        else:
            if at < self._next:
                self._frames, self._next = self._source.frames_at(self._numbers[at:]), at
            frame, self._next = next(islice(self._frames, at - self._next, None), None), at + 1
        form = self._loader.form
        if frame is None or FrameFormat.of(frame.pixels, alpha=form.alpha) != form:
            raise InputError("The input changed while it was being fused.")
        return self._loader.working(frame.pixels)
