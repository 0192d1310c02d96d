"""Reads picture files as one frame each, decoding the next few in threads."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...errors import InputError
from ...frames import UNREADABLE, Frame, FrameFormat, require_format
from ...imaging.prefetch import prefetch
from ..entries import load_entry
from ..source import Optical, Source
from .table import FORMATS, JPEG, format_by_suffix, picture_format_names

log = logging.getLogger(__name__)

_MAGIC_BYTES = 64
"""How much of a file is read to recognise its format; at least the longest `Format.magic`."""


class PictureFiles(Source):
    replays = random_access = True

    def __init__(self, paths: Sequence[Path], *, skip_bad: bool = False) -> None:
        self._paths, self._skip_bad = paths, skip_bad
        self._skipped: set[Path] = set()
        self.count = len(paths)
        # The first readable picture sets the size and type that all must have.
        for path in paths:
            try:
                first, self.optical = read_picture(path)
                self._form = FrameFormat.of(first.pixels)
                self._frame_bytes = first.pixels.nbytes
                uncompressed = path.stat().st_size >= self._frame_bytes
                self.replays_quickly = uncompressed or format_by_suffix(path) is JPEG
                return
            except InputError as error:
                self._skip(path, error)
        raise InputError(f"None of the {len(paths)} pictures can be read.")

    def frames(self) -> Iterator[Frame]:
        # Decoding holds a frame about twice: as the file's bytes and as pixels.
        return prefetch(self._read, self._paths, 2 * self._frame_bytes)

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
        """Warn once about a bad file, or stop if bad files are not to be skipped."""
        if not self._skip_bad:
            raise InputError(f"{error} To go on without it, add --skip-bad.") from error
        if path not in self._skipped:
            self._skipped.add(path)
            log.warning("%s Skipping it.", error)


def read_picture(path: Path) -> tuple[Frame, Optical]:
    """One frame from one file. Its first bytes choose the reader, since a suffix can be wrong."""
    try:
        picture: tuple[Frame, Optical] = load_entry(_reader_for(path))(path)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    return picture


def _reader_for(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(_MAGIC_BYTES)
    if not head:
        raise InputError(f"{path} is empty.")
    for entry in FORMATS:
        if entry.read_frame and head.startswith(entry.magic):
            return entry.read_frame
    named = format_by_suffix(path)
    if named and named.read_frame and not named.magic:
        return named.read_frame
    raise InputError(f"{path} is not a {picture_format_names()} picture.")
