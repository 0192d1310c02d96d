"""Makes a run's private folders, and hands out socket addresses and shared memory in them."""

import errno
import os
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

import zmq

from ....stages.errors import RunError
from ...outputs.locks import abandoned, lock

_PREFIX = "sweepfuse-run-"
_LONGEST_IPC_PATH = 90
"""Bytes. A Unix socket's path is limited to about 104, with the process's name added.
With a longer path, TCP on the loopback address is used instead."""


def bases() -> list[Path]:
    """Where run folders go, best first: /dev/shm, then the temporary folder for when it is full."""
    found = [Path("/dev/shm")] if Path("/dev/shm").is_dir() else []
    with suppress(FileNotFoundError):
        found.append(Path(tempfile.gettempdir()))
    return found


class RunFolder:
    """Locked while the run lives, so that a later run can remove those of killed runs."""

    def __init__(self) -> None:
        self.paths: list[Path] = []
        self._locks: list[int] = []
        self._names = count()
        for base in bases():
            with suppress(OSError):
                remove(abandoned(base.glob(f"{_PREFIX}*")))
                self._create_locked(base)
        if not self.paths:
            raise RunError("Neither /dev/shm nor a temporary folder is writable. Set TMPDIR.")

    def endpoints(self, names: Iterable[str]) -> dict[str, str]:
        """A socket address for each name: new ones, so no message of an earlier chain arrives."""
        prefix = self.paths[0] / str(next(self._names))
        if zmq.has("ipc") and len(os.fsencode(prefix)) < _LONGEST_IPC_PATH:
            return {name: f"ipc://{prefix}-{name}" for name in names}
        probes = {name: socket.create_server(("127.0.0.1", 0)) for name in names}
        ports = {name: probe.getsockname()[1] for name, probe in probes.items()}
        for probe in probes.values():
            probe.close()
        return {name: f"tcp://127.0.0.1:{port}" for name, port in ports.items()}

    def reserve(self, size: int) -> Path:
        """A file of `size` zero bytes, to be mapped as shared memory.

        Its space is allocated now. Writing to a sparse file on a full disk would kill the process.
        """
        for folder in self.paths:
            path = folder / f"{next(self._names)}-memory"
            try:
                with path.open("wb") as file:
                    if sys.platform == "linux":
                        os.posix_fallocate(file.fileno(), 0, size)
                    else:
                        file.truncate(size)
                return path
            except OSError as error:
                path.unlink(missing_ok=True)
                if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                    raise
        places = " or ".join(str(folder.parent) for folder in self.paths)
        raise RunError(
            f"There is no room for {size / 1e6:.0f} MB of frames in {places}. "
            "Enlarge /dev/shm (Docker: --shm-size), or point TMPDIR at a larger disk."
        )

    def release(self, path: Path) -> None:
        """Delete a reserved file. Its memory is freed once no process has it mapped."""
        with suppress(OSError):
            path.unlink()

    def close(self) -> None:
        remove(self.paths)
        while self._locks:
            os.close(self._locks.pop())

    def _create_locked(self, base: Path) -> None:
        # It gets its real name only once it is locked, or another run might clear it.
        draft = Path(tempfile.mkdtemp(prefix=f".{_PREFIX}", dir=base))
        if (descriptor := lock(draft)) is not None:
            self._locks.append(descriptor)
        self.paths.append(draft.rename(base / draft.name[1:]))


def remove(paths: Iterable[Path]) -> None:
    for path in paths:
        shutil.rmtree(path, ignore_errors=True)
