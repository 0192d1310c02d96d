"""A folder in; those of its sub-folders that hold parts of the same input out."""

from collections.abc import Sequence
from pathlib import Path

from ....errors import InputError
from ..listing import looks_like_picture, natural_order
from .fields import axes_in
from .layout import lay_out
from .pattern import Pattern
from .sorting import is_stack_folder

_DEEPEST = 4
"""Levels of sub-folders that are searched: enough for time, well, channel and focus."""


def entries_of(folder: Path) -> tuple[list[Path], list[Path]]:
    """Its files, with folders that are files of some format; and its other visible folders."""
    try:
        entries = natural_order(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from error
    folders = {entry for entry in entries if entry.is_dir() and not is_stack_folder(entry)}
    visible = [entry for entry in entries if entry in folders and not entry.name.startswith(".")]
    return [entry for entry in entries if entry not in folders], visible


def files_of(folder: Path, pattern: Pattern | None, depth: int = _DEEPEST) -> list[Path]:
    """With those of its focus steps; and, if it has no pictures, of wells, channels and times."""
    if pattern and pattern.depth:
        return files_below(folder, pattern.depth)
    files, folders = entries_of(folder)
    parts = focus_steps(folders)
    if not (parts or any(map(looks_like_picture, files))):
        parts = [item for item in folders if axes_in(item.name) - {"Z"}]
    return files + [file for part in parts if depth for file in files_of(part, None, depth - 1)]


def files_below(folder: Path, depth: int) -> list[Path]:
    """The files that lie exactly so many folders down."""
    files, folders = entries_of(folder)
    return [file for item in folders for file in files_below(item, depth - 1)] if depth else files


def focus_steps(folders: Sequence[Path]) -> list[Path]:
    """The folders that are each one step of the focus, such as ZStep_1 and ZStep_2."""
    steps = [folder for folder in folders if "Z" in axes_in(folder.name)]
    if len(steps) < 2:
        return []
    # People also call their first and second z-stack z1 and z2.
    is_plain = steps[0].name.lower().startswith("zstep")
    return steps if is_plain or _is_one_step(steps[0]) else []


def _is_one_step(folder: Path) -> bool:
    """Whether it holds pictures, and they make no sweep of their own."""
    try:
        pictures = [file for file in entries_of(folder)[0] if looks_like_picture(file)]
        if len(pictures) > 1:
            lay_out(pictures)
    except InputError:  # their names hold only wells, channels and the like
        return True
    return len(pictures) == 1
