"""Telling a living run's folders from a dead one's: the lock goes with its process."""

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
    """Those that no process holds. Each is locked for as long as the caller deals with it."""
    for folder in sorted(folders):
        if (descriptor := lock(folder)) is not None:
            try:
                yield folder
            finally:
                os.close(descriptor)
