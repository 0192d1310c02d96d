"""`watch:DIR`: gives the pictures in a folder as frames, and then each new one that appears."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, RunError
from ...frames import Frame
from ..formats.appearance import with_alpha_if
from ..formats.listing import is_ours, looks_like_picture, natural_order
from ..formats.orientations import announce, fits_better, likeness, reoriented
from ..formats.picture_files import (
    overruled_orientations,
    read_orientation,
    read_picture,
    unreadable,
)
from ..settings import SourceSettings
from ..source import Source

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
"""The pause between listings of the folder. Higher costs less, and finds a new file later."""

_SETTLE_SECONDS = 0.3
"""How long a file must be unchanged before it is read. Higher tries fewer half-written files,
and delays every frame."""

_GIVE_UP_SECONDS = 10.0
"""How long an unchanged, unreadable file is tried before it is skipped. Higher allows for a
writer that stalls, and lets a broken file hold up the later ones for longer."""

_SAME_SPECIMEN = 0.3
"""A picture that correlates less with the last one shows something new, and is turned as it states.
Higher lets a wrong tag through after a big step of focus."""


class _FileState(NamedTuple):
    size: int
    modified_ns: int


class WatchedFolder(Source):
    """Takes each file once, in natural order, and only when it decodes whole."""

    resizes = True

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"There is no folder '{folder}' to watch.")
        self._folder = folder
        self._taken: dict[Path, _FileState] = {}
        self._last: tuple[Frame, int] | None = None
        """The last frame, and the orientation by which it was turned."""
        self._announced: set[tuple[int, int]] = set()
        log.info("Watching %s.", folder)

    def frames(self) -> Iterator[Frame]:
        # For each file not yet taken: its state, and the time since which it has had that state.
        waiting: dict[Path, tuple[_FileState, float]] = {}
        while True:
            states, now = self._states(), time.monotonic()
            # A name that has gone may come back as a new picture.
            self._taken = {path: state for path, state in self._taken.items() if path in states}
            unchanged = {path: at for path, (old, at) in waiting.items() if states.get(path) == old}
            # A file that was taken counts as new if its size changes, but not if it is touched.
            waiting = {
                path: (state, unchanged.get(path, now))
                for path, state in states.items()
                if path not in self._taken or self._taken[path].size != state.size
            }
            for path in natural_order(waiting):
                state, since = waiting[path]
                if (
                    now - since < _SETTLE_SECONDS
                    or (frame := self._read(path, now - since, waiting)) is None
                ):
                    break  # later files wait for this one, to keep the order
                self._taken[path] = state
                if not is_ours(path):
                    yield frame
            time.sleep(_POLL_SECONDS)

    def _read(self, path: Path, unchanged_for: float, waiting: Iterable[Path]) -> Frame | None:
        """None if the file cannot be read yet, and should be tried again."""
        try:
            frame, optical = read_picture(path)
            stated = read_orientation(path)
        except InputError as error:
            if unchanged_for < _GIVE_UP_SECONDS:
                return None
            log.warning("%s Skipping it.", error)
            return unreadable(path, error)
        if is_ours(path):
            return frame
        # Files with and without opacity must not part a stack, so the first one decides.
        alpha = optical.alpha if self._last is None else self.optical.alpha
        frame = replace(frame, pixels=with_alpha_if(frame.pixels, has=optical.alpha, wanted=alpha))
        self.optical = replace(optical, alpha=alpha)
        return self._oriented(path, frame, stated, waiting)

    def _oriented(self, path: Path, frame: Frame, stated: int, waiting: Iterable[Path]) -> Frame:
        """Turned like the last frame, or the first like most of the files that are there."""
        wanted = stated
        if self._last is None:
            _, wanted = overruled_orientations(natural_order(waiting)).get(path, (stated, stated))
        elif stated != self._last[1]:
            last, before = self._last
            turned = reoriented(frame, stated, before).pixels
            goes_on = likeness(turned, last.pixels) > _SAME_SPECIMEN
            if goes_on and fits_better(turned, frame.pixels, last.pixels):
                wanted = before
        if wanted != stated and (stated, wanted) not in self._announced:
            self._announced.add((stated, wanted))
            announce([path])
        self._last = reoriented(frame, stated, wanted), wanted
        return self._last[0]

    def _states(self) -> dict[Path, _FileState]:
        states = {}
        try:
            for path in filter(looks_like_picture, self._folder.iterdir()):
                with suppress(FileNotFoundError):
                    status = path.stat()
                    states[path] = _FileState(status.st_size, status.st_mtime_ns)
        except OSError as error:
            raise RunError(f"{self._folder} cannot be watched: {error.strerror}.") from error
        return states


def open_folder(address: str, settings: SourceSettings) -> Source:
    return WatchedFolder(Path(address).expanduser())
