"""Picture files, one frame each, decoded a little ahead of their use."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...frames import UNREADABLE, Frame, FrameFormat, require_format
from ...imaging.prefetch import prefetch
from ..source import Optical, Source
from . import stills, tiff

log = logging.getLogger(__name__)


class PictureFiles(Source):
    replays = random_access = True

    def __init__(self, paths: Sequence[Path], *, skip_bad: bool = False) -> None:
        self._paths, self._skip_bad = paths, skip_bad
        self._skipped: set[Path] = set()
        self.count = len(paths)
        for path in paths:
            try:
                first, self.optical = read_picture(path)
                self._form = FrameFormat.of(first.pixels)
                self._bytes = first.pixels.nbytes
                uncompressed = path.stat().st_size >= self._bytes
                self.replays_quickly = uncompressed or path.suffix.lower() in stills.JPEG
                return
            except InputError as error:
                self._skip(path, error)
        raise InputError(f"None of the {len(paths)} pictures can be read.")

    def frames(self) -> Iterator[Frame]:
        return prefetch(self._read, self._paths, 2 * self._bytes)

    def frames_at(self, numbers: Sequence[int]) -> Iterator[Frame]:
        return (self._read(self._paths[number]) for number in numbers)

    def _read(self, path: Path) -> Frame:
        try:
            frame, _ = read_picture(path)
            require_format(frame, self._form, 0)
        except InputError as error:
            self._skip(path, error)
            return UNREADABLE  # it keeps the later frames at their focus positions
        return frame

    def _skip(self, path: Path, error: InputError) -> None:
        if not self._skip_bad:
            raise InputError(f"{error} To go on without it, add --skip-bad.") from error
        if path not in self._skipped:
            self._skipped.add(path)
            log.warning("%s Skipping it.", error)


def read_picture(path: Path) -> tuple[Frame, Optical]:
    """One frame from one file, whatever its suffix claims."""
    try:
        with path.open("rb") as file:
            magic = file.read(4)
            data = b"" if magic in tiff.MAGIC else magic + file.read()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if magic not in tiff.MAGIC:
        pixels, profile = stills.decode(data, str(path))
        return Frame(pixels, str(path)), Optical(profile=profile)
    stack = tiff.TiffStack(path, one_frame=True)
    if stack.count != 1:
        raise InputError(
            f"{path} is a stack of {stack.count} frames, not one frame. Fuse it by itself, or "
            "its whole folder with `sweepfuse batch`."
        )
    (frame,) = stack.frames()
    return replace(frame, z=stack.recorded_z), stack.optical
