"""Fusing what is already there: files, folders and arrays."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...stages.capture.formats.finding import find_files, open_files
from ...stages.capture.source import Source
from ...stages.errors import InputError
from ...stages.frames import UNREADABLE, Array, Frame, FrameFormat
from ...stages.stack import Slice, Stack
from ..config import Config
from ..core.finish import finish
from ..core.result import Result
from ..core.stacker import InlineChain
from ..methods.table import METHODS, require_feasible

Name = str | PathLike[str]


def fuse(
    frames: Iterable[ArrayLike] | Name | Sequence[Name],
    config: Config | None = None,
    *,
    method: str | None = None,
) -> Result:
    """Fuse one focus stack: any iterable of grey or RGB arrays, or a path, or a list of paths."""
    config = (config or Config()).updated({"method": method} if method else {})
    given = [frames] if isinstance(frames, str | PathLike) else frames
    source: Source
    if isinstance(given, Sequence) and given and all(isinstance(x, str | PathLike) for x in given):
        source = open_files(find_files([Path(str(name)) for name in given]), config.capture)
    else:
        source = _Arrays(given)
    if source.series > 1:
        raise InputError(
            f"{frames} holds {source.series} time points or positions. `sweepfuse stack` writes "
            "one result for each; in Python, pass the frames of one."
        )
    sweep = Sweep(source, config, first=0)
    for frame in islice(source.frames(), config.capture.frames):
        sweep.add(frame)
    return sweep.result()


class Sweep:
    """One stack out of a source that can be read again, should its frames not fit in memory."""

    def __init__(self, source: Source, config: Config, *, first: int) -> None:
        """The stack starts at the source's frame number `first`."""
        self._source, self._config, self._first = source, config, first
        self._chain: InlineChain | None = None
        self._thread = ThreadPoolExecutor(1)
        self._fusing: Future[bool] | None = None
        self._unreadable = 0

    def add(self, frame: Frame) -> None:
        if self._chain is None and not frame.usable:
            self._unreadable += 1
            return
        if self._chain is None:
            form, source = FrameFormat.of(frame.pixels), self._source
            frames = min((source.count or 1) // source.series, self._config.capture.frames or 2**62)
            require_feasible(self._config.method, form, frames)
            # Quick files are read again, not kept, unless the method goes through them often.
            rereads = source.replays_quickly and not METHODS[self._config.method].needs_every_frame
            keeps = {"fuse.memory": 1} if rereads else {}
            self._chain = InlineChain(self._config.updated(keeps), form, slots=2)
            for _ in range(self._unreadable):
                self._chain.add(UNREADABLE)
        # While one frame is being fused in the thread, the next is prepared here.
        items = self._chain.prepare(frame)
        self._catch_up()
        self._fusing = self._thread.submit(self._chain.fuse, items)

    def _catch_up(self) -> None:
        if self._fusing:
            self._fusing.result()

    def result(self) -> Result:
        if self._chain is None:
            raise InputError("There are no frames to fuse.")
        self._catch_up()
        self._thread.shutdown()
        finished = self._chain.freeze()
        self._chain = None  # its working memory is better spent on the final pass
        if self._source.replays:
            finished = replace(finished, stack=self._with_every_slice(finished.stack))
        return finish(finished, self._config, self._source.optical)

    def _with_every_slice(self, stack: Stack) -> Stack:
        slices = {item.record.number: item for item in stack.slices}
        gone = [record for record in stack.records if record.number not in slices]
        numbers = [self._first + record.number for record in gone]
        reader = _Rereader(self._source, numbers, stack.form)
        in_order = not self._source.random_access
        for at, record in enumerate(gone):
            slices[record.number] = Slice(record, partial(reader.read, at), in_order)
        return replace(stack, slices=[slices[record.number] for record in stack.records])


class _Rereader:
    """Reads some of a source's frames again: with no random access, quickly only in order."""

    def __init__(self, source: Source, numbers: Sequence[int], form: FrameFormat) -> None:
        self._source, self._numbers, self._form = source, numbers, form
        self._frames: Iterator[Frame] = iter(())
        self._next = len(numbers)

    def read(self, at: int) -> Array:
        if self._source.random_access:
            frame = next(self._source.frames_at([self._numbers[at]]), None)
        else:
            if at < self._next:
                self._frames, self._next = self._source.frames_at(self._numbers[at:]), at
            frame, self._next = next(islice(self._frames, at - self._next, None), None), at + 1
        if frame is None or FrameFormat.of(frame.pixels) != self._form:
            raise InputError("The input changed while it was being fused.")
        return self._form.working(frame.pixels)


class _Arrays(Source):
    def __init__(self, arrays: Iterable[ArrayLike | Name]) -> None:
        if isinstance(arrays, np.ndarray) and arrays.ndim < 3:
            raise InputError(f"An array of shape {arrays.shape} is not a stack of frames.")
        self._arrays = arrays
        self.count = len(arrays) if isinstance(arrays, Sequence | np.ndarray) else None
        self.replays = self.count is not None
        self.replays_quickly = isinstance(arrays, list | tuple | np.ndarray)

    def frames(self) -> Iterator[Frame]:
        return (Frame(np.asarray(array)) for array in self._arrays)
