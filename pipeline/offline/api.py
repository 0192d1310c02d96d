"""`fuse`, with which a Python program fuses one whole stack."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...stages.capture.formats.finding import describe_input, open_input
from ...stages.capture.source import Source
from ...stages.errors import InputError
from ...stages.frames import Frame
from ..config import Config
from ..core.result import Result
from .series import fuse_series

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
        contents = describe_input([Path(str(name)) for name in given], config.capture)
        source = open_input(contents, config.capture)
    else:
        source = _Arrays(given)
    with closing(source):
        if source.series > 1:
            raise InputError(
                f"{frames} holds {source.series} time points or positions. `sweepfuse stack` "
                "writes one result for each; in Python, choose one with capture.series."
            )
        (fused,) = fuse_series(source, config)
    return fused.result


class _Arrays(Source):
    def __init__(self, arrays: Iterable[ArrayLike | Name]) -> None:
        if isinstance(arrays, np.ndarray) and arrays.ndim < 3:
            raise InputError(f"An array of shape {arrays.shape} is not a stack of frames.")
        self._arrays = arrays
        self.count = len(arrays) if isinstance(arrays, Sequence | np.ndarray) else None
        self.replays = self.count is not None

    def frames(self) -> Iterator[Frame]:
        return (Frame(np.asarray(array)) for array in self._arrays)
