"""Writes under a hidden name and then renames, so that a file or folder is whole or absent."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from ...stages.errors import InputError, RunError

DRAFT_PREFIX = ".sweepfuse-draft-"
"""Begins the name of whatever is still being written, so that leftovers can be recognised."""


@contextmanager
def draft_of(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """A hidden name beside `path` to write to. It takes the place of `path` if all goes well.

    If not `durable`, it does not wait for the disk: quicker, but not safe from a power cut.
    """
    with draft_in(path.parent, path.suffix, str(path)) as draft:
        yield draft
        if durable:
            _flush(draft)
        draft.replace(path)


@contextmanager
def folder_draft_of(path: Path) -> Iterator[Path]:
    """Like `draft_of`, for a folder. One that is there already goes once the new one is whole."""
    folder = path.resolve()
    with draft_in(folder.parent, "", str(path)) as draft:
        yield draft
        for file in filter(Path.is_file, draft.rglob("*")):
            _flush(file)
        with draft_in(folder.parent, "", str(path)) as old:
            if folder.exists():
                folder.rename(old)
            try:
                draft.rename(folder)
            except OSError:
                if old.exists():
                    old.rename(folder)
                raise


@contextmanager
def draft_in(folder: Path, suffix: str, purpose: str) -> Iterator[Path]:
    """A hidden name in `folder`. Whatever still has that name at the end is removed.

    `purpose` names what is being written, for the message if that fails.
    """
    draft = folder / f"{DRAFT_PREFIX}{uuid4().hex[:12]}{suffix}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield draft
    except OSError as error:
        raise RunError(write_failure(purpose, error)) from error
    finally:
        remove(draft)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    elif path.exists():
        path.unlink()


def _flush(path: Path) -> None:
    """Put a file on the disk, so that its name never gets there before its content."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def write_failure(what: object, error: OSError) -> str:
    """A sentence for the user on why `what` cannot be written, and what to do."""
    # NumPy reports a short write with no error number.
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, None)
    cure = "Free some space, or write elsewhere." if full else "Choose another place."
    return f"{what} cannot be written: {error.strerror or 'the disk is full'}. {cure}"


def require_writable_folder(folder: Path) -> None:
    """Create the folder and try a write, so that a problem shows before a sweep, not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise InputError(write_failure(folder, error)) from error


def require_writable_file(path: Path, inputs: Iterable[Path]) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if path.exists() and any(path.samefile(source) for source in inputs):
        raise InputError(f"{path} is one of the inputs, and would be lost. Choose another name.")
    require_writable_folder(path.parent)


def write_text(path: Path, text: str) -> None:
    if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
        path.write_text(text, encoding="utf-8")
        return
    with draft_of(path) as draft:
        draft.write_text(text, encoding="utf-8")
