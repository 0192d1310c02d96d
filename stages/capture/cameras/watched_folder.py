"""`watch:DIR`: the pictures that a tethered camera drops into a folder, and those already there."""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ...errors import InputError, RunError
from ...frames import UNREADABLE, Frame
from ..formats.listing import is_ours, looks_like_picture, natural_order
from ..formats.picture_files import read_picture
from ..settings import SourceSettings
from ..source import Source

log = logging.getLogger(__name__)

_LOOK = 0.1
_SETTLED = 0.3
"""Seconds for which a file must be unchanged before it is read."""
_GIVEN_UP = 10.0
"""Seconds after which a file that is unchanged and still unreadable holds up no others."""

Stamp = tuple[int, int]


class WatchedFolder(Source):
    """Takes each file once, in natural order, and only when it decodes whole."""

    resizes = True

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"There is no folder '{folder}' to watch.")
        self._folder = folder
        self._taken: dict[Path, Stamp] = {}
        log.info("Watching %s.", folder)

    def frames(self) -> Iterator[Frame]:
        waiting: dict[Path, tuple[Stamp, float]] = {}
        while True:
            stamps, now = self._stamps(), time.monotonic()
            # A name that has gone may come back as a new picture.
            self._taken = {path: stamp for path, stamp in self._taken.items() if path in stamps}
            unchanged = {path: at for path, (old, at) in waiting.items() if stamps.get(path) == old}
            waiting = {
                path: (stamp, unchanged.get(path, now))
                for path, stamp in stamps.items()
                if path not in self._taken or self._taken[path][0] != stamp[0]
            }
            for path in natural_order(waiting):
                stamp, since = waiting[path]
                if now - since < _SETTLED or (frame := self._read(path, now - since)) is None:
                    break
                self._taken[path] = stamp
                if not is_ours(path):
                    yield frame
            time.sleep(_LOOK)

    def _read(self, path: Path, unchanged_for: float) -> Frame | None:
        try:
            frame, self.optical = read_picture(path)
        except InputError as error:
            if unchanged_for < _GIVEN_UP:
                return None
            log.warning("%s Skipping it.", error)
            return UNREADABLE
        return frame

    def _stamps(self) -> dict[Path, Stamp]:
        stamps = {}
        try:
            for path in filter(looks_like_picture, self._folder.iterdir()):
                with suppress(FileNotFoundError):
                    status = path.stat()
                    stamps[path] = status.st_size, status.st_mtime_ns
        except OSError as error:
            raise RunError(f"{self._folder} cannot be watched: {error.strerror}.") from error
        return stamps


def open_folder(address: str, settings: SourceSettings) -> Source:
    return WatchedFolder(Path(address).expanduser())
