"""Locks folders, and finds those whose run has died: a lock ends with its process."""

import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path


def lock(folder: Path) -> int | None:
    """An open descriptor that holds the folder's lock, or None if it cannot be had."""
    if sys.platform == "win32":
        return None
    import fcntl

    descriptor = None
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        if descriptor is not None:
            os.close(descriptor)
        return None
    return descriptor


def abandoned(folders: Iterable[Path]) -> Iterator[Path]:
    """The folders that no process has locked. Each is locked while the caller deals with it."""
    for folder in sorted(folders):
        if (descriptor := lock(folder)) is not None:
            try:
                yield folder
            finally:
                os.close(descriptor)
