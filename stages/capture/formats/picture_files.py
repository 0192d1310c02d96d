"""Reads picture files as one frame each, all lying the same way up."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from ...errors import InputError
from ...frames import UNREADABLE, Frame, FrameFormat, require_format
from ..entries import load_entry
from ..source import Optical
from .appearance import with_alpha_if
from .orientations import announce, fits_better, reoriented
from .table import Format, format_of_frame, picture_format_names

NEVER_TAKEN = replace(UNREADABLE, problem="no file has its number")
"""Stands in a gap of a stack's numbers, so that the later slices keep their positions."""

_MAGIC_BYTES = 64
"""How much of a file is read to recognise its format; at least the longest `Format.magic`."""


class PictureFiles:
    """Pictures of one size and type, which the first that can be read sets."""

    def __init__(
        self, paths: Sequence[Path], *, skip_bad: bool = False, may_be_turned: bool = True
    ) -> None:
        """Unless they `may_be_turned` wrongly, the other files are not opened before their turn."""
        self._paths, self._skip_bad = paths, skip_bad
        self._turns = overruled_orientations(paths) if may_be_turned else {}
        if self._turns:
            announce(list(self._turns))
        problem = ""
        for path in paths:
            try:
                first, self.optical = self._read_turned(path)
                self.form = FrameFormat.of(first.pixels)
            except InputError as error:
                problem = problem or str(error)
                continue
            return
        if len(paths) > 1:
            problem = f"None of the {len(paths)} pictures can be read. {problem}"
        raise InputError(problem)

    def frames(self) -> Iterator[Frame]:
        return map(self.read, self._paths)

    def read(self, path: Path) -> Frame:
        try:
            frame, optical = self._read_turned(path)
            pixels = with_alpha_if(frame.pixels, has=optical.alpha, wanted=self.optical.alpha)
            frame = replace(frame, pixels=pixels)
            require_format(frame, self.form, 0)
        except InputError as error:
            if not self._skip_bad:
                raise
            return unreadable(path, error)  # it keeps the later frames at their focus positions
        return frame

    def _read_turned(self, path: Path) -> tuple[Frame, Optical]:
        frame, optical = read_picture(path)
        return reoriented(frame, *self._turns[path]) if path in self._turns else frame, optical


def overruled_orientations(paths: Sequence[Path]) -> dict[Path, tuple[int, int]]:
    """For each file whose orientation is wrong: the one that it states, and the one that most do.

    Files that cannot be read are passed over. They are reported when their turn comes.
    """
    stated = {}
    for at, path in enumerate(paths):
        with suppress(InputError):
            stated[at] = read_orientation(path)
    if len(votes := Counter(stated.values())) < 2:
        return {}
    usual = max(votes, key=lambda orientation: (votes[orientation], orientation == 1))
    agreeing = [at for at, orientation in stated.items() if orientation == usual]

    @lru_cache(2)
    def frame_at(at: int) -> Frame | None:
        with suppress(InputError):
            return read_picture(paths[at])[0]
        return None

    turns = {}
    for at, orientation in stated.items():
        if orientation != usual and (frame := frame_at(at)):
            nearest_first = sorted(agreeing, key=lambda other: abs(other - at))
            neighbour = next(filter(None, map(frame_at, nearest_first)), None)
            turned = reoriented(frame, orientation, usual)
            if neighbour and fits_better(turned.pixels, frame.pixels, neighbour.pixels):
                turns[paths[at]] = orientation, usual
    return turns


def unreadable(path: Path, error: InputError) -> Frame:
    """The stand-in for a bad file. Its problem is the error's first sentence."""
    problem = str(error).replace(str(path), "it", 1).partition(". ")[0].removesuffix(".")
    return replace(UNREADABLE, name=str(path), problem=problem)


def read_picture(path: Path) -> tuple[Frame, Optical]:
    """One frame from one file. Its first bytes choose the reader, since a suffix can be wrong."""
    with _as_input_error(path):
        picture: tuple[Frame, Optical] = load_entry(str(_format_of(path).read_frame))(path)
    return picture


def read_orientation(path: Path) -> int:
    """The EXIF orientation, from 1 to 8, by which `read_picture` turns a file."""
    with _as_input_error(path):
        reader = _format_of(path).read_orientation
        orientation: int = load_entry(reader)(path) if reader else 1
    return orientation if 1 <= orientation <= 8 else 1


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def _format_of(path: Path) -> Format:
    with path.open("rb") as file:
        head = file.read(_MAGIC_BYTES)
    if not head:
        raise InputError(f"{path} is empty.")
    if entry := format_of_frame(path, head):
        return entry
    raise InputError(f"{path} is not a {picture_format_names()} picture.")
