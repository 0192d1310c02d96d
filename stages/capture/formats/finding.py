"""Takes the names of files, folders and patterns, and gives their files, opened as a source."""

import glob
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...frames import FrameFormat
from ..entries import load_entry
from ..settings import CaptureSettings
from ..source import Source
from .choosing import choose
from .contents import Contents, LeftOut, Series
from .listing import looks_like_picture, natural_order, pictures_among
from .picture_files import PictureFiles
from .stack_source import StackSource
from .table import VIDEO, format_by_suffix, picture_format_names

log = logging.getLogger(__name__)

_NAMES_IN_NOTICE = 5
"""How many things that are left out are named. The rest are only counted."""


def find_files(names: Sequence[str | Path]) -> list[Path]:
    """The files that some names stand for, in the order in which they are fused."""
    paths = [path for name in names for path in _expand(name)]
    folders = [path for path in paths if path.is_dir()]
    if len(paths) == 1 and not folders:
        return paths
    if folders == paths:
        found = [file for folder in folders for file in pictures_among(_contents(folder))]
    else:
        found = pictures_among(paths)
        # Names in a shell's order (z10 before z2) probably came from a wildcard, and are put in
        # natural order. Any other order was chosen by the user, and is kept.
        frames = set(found)
        as_given = [path for path in paths if path in frames]
        if not _sorted_as_text(as_given):
            found = as_given
    if not found:
        where = ", ".join(map(str, names[:3]))
        raise InputError(f"There are no pictures ({picture_format_names()}) in {where}.")
    return found


def describe_input(names: Sequence[str | Path], settings: CaptureSettings) -> Contents:
    """What some names of files, folders and patterns hold."""
    paths = [path for name in names for path in _expand(name)]
    if len(paths) > 1 or not _describer_for(paths[0]):
        paths = find_files(names)
    paths = [path for path in paths if not settings.is_reference(path)] or paths
    if len(paths) == 1 and (describer := _describer_for(paths[0])):
        contents: Contents = load_entry(describer)(paths[0], settings)
        return contents
    source = open_files(paths, settings)
    first = next(frame for frame in source.frames() if frame.usable)
    shape, plane = (source.count or sys.maxsize,), FrameFormat.of(first.pixels)
    return Contents("", [Series("Z", shape, plane, source.optical, open=lambda: source)], paths)


def open_input(contents: Contents, settings: CaptureSettings) -> Source:
    """The stacks that the settings choose, with one notice of what is left out."""
    stacks, left_out = choose(contents, settings)
    announce_left_out(left_out)
    return StackSource(contents, stacks, skip_bad=settings.skip_bad)


def announce_left_out(left_out: Sequence[LeftOut]) -> None:
    for name, reason, is_loss in left_out[:_NAMES_IN_NOTICE]:
        log.log(logging.WARNING if is_loss else logging.INFO, "Left out %s: %s", name, reason)
    if more := len(left_out[_NAMES_IN_NOTICE:]):
        log.info("Left out %d more. `sweepfuse info` lists them.", more)


def open_files(paths: Sequence[Path], settings: CaptureSettings) -> Source:
    """Several files are one frame each. A single file is a whole stack, if its format can be."""
    paths = [path for path in paths if not settings.is_reference(path)] or paths
    if len(paths) == 1 and _describer_for(paths[0]):
        return open_input(describe_input(paths, settings), settings)
    if len(paths) == 1 and (opener := _stack_opener_for(paths[0])):
        stack: Source = load_entry(opener)(paths[0], settings)
        return stack
    return PictureFiles(paths, skip_bad=settings.skip_bad)


def _describer_for(path: Path) -> str | None:
    entry = format_by_suffix(path)
    return entry.describe if entry else None


def _stack_opener_for(path: Path) -> str | None:
    entry = format_by_suffix(path)
    if entry and entry.open_stack:
        return entry.open_stack
    return None if looks_like_picture(path) else VIDEO.open_stack


def _expand(name: str | Path) -> list[Path]:
    """The path itself if it exists, or else its matches as a wildcard pattern."""
    path = Path(name).expanduser()
    if str(name) and path.exists():
        return [path]
    matches = natural_order(map(Path, glob.glob(str(path)))) if str(name) else []  # noqa: PTH207
    if not matches:
        raise InputError(f"There is no file or folder '{name}'.")
    return matches


def _contents(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from error


def _sorted_as_text(paths: list[Path]) -> bool:
    """Whether a shell would list them so, in the C locale or in one that skips punctuation."""
    exact = [str(path) for path in paths]
    loose = ["".join(filter(str.isalnum, name)).casefold() for name in exact]
    return exact == sorted(exact) or loose == sorted(loose)
