"""Keeps a copy of the picture in progress on disk. After a kill, the next run recovers it."""

import logging
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from ...stages.capture.source import Optical
from ..core.result import Result
from .atomic import DRAFT_PREFIX, draft_in, remove
from .locks import abandoned, lock
from .saved_stack import next_numbered, write_files

log = logging.getLogger(__name__)

PREFIX = "checkpoint-"
_DRAFT_ABANDONED_AFTER = 60
"""Seconds without a change after which a half-written file is removed. Less clears up sooner, but
may remove what another run is still writing."""


class Checkpoint:
    """A locked folder like a saved stack. Each new copy is whole before the last is removed."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._held: tuple[Path, int | None] | None = None

    def write(self, result: Result, optical: Optical) -> None:
        with draft_in(self._root, "", f"A checkpoint in {self._root}") as draft:
            write_files(result, optical, draft, extras=False)
            descriptor = lock(draft)
            path = draft.rename(self._root / f"{PREFIX}{uuid4().hex[:8]}")
        self.discard()
        self._held = path, descriptor

    def discard(self) -> None:
        if self._held:
            (path, descriptor), self._held = self._held, None
            # Renamed first, so that a half-deleted checkpoint is never recovered.
            with suppress(OSError):
                shutil.rmtree(path.rename(self._root / f"{DRAFT_PREFIX}{path.name}"))
            if descriptor is not None:
                os.close(descriptor)


def recover(root: Path) -> None:
    """Turn the checkpoints of killed runs into saved stacks, and remove half-written files."""
    for path in abandoned(root.glob(f"{PREFIX}*")):
        if (path / "stack.json").exists():
            log.info(
                "Kept the picture of an interrupted run as %s.", next_numbered(root, path.rename)
            )
    for path in root.glob(f"{DRAFT_PREFIX}*"):
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - _DRAFT_ABANDONED_AFTER:
                remove(path)
