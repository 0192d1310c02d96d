"""The private folder of one run, which holds its sockets and shared memory."""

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


def bases() -> list[Path]:
    """Memory-backed first. A mapped file in the temporary folder works too, where that is small."""
    found = [Path("/dev/shm")] if Path("/dev/shm").is_dir() else []
    with suppress(FileNotFoundError):
        found.append(Path(tempfile.gettempdir()))
    return found


class RunFolder:
    """Locked while the run lives, so that a later run can tell leftovers and clear them."""

    def __init__(self) -> None:
        self.paths: list[Path] = []
        self._locks: list[int] = []
        self._names = count()
        for base in bases():
            with suppress(OSError):
                remove(abandoned(base.glob(f"{_PREFIX}*")))
                self._claim(base)
        if not self.paths:
            raise RunError("Neither /dev/shm nor a temporary folder is writable. Set TMPDIR.")

    def endpoints(self, names: Iterable[str]) -> dict[str, str]:
        """New addresses, so that nothing from an earlier chain can arrive."""
        prefix = self.paths[0] / str(next(self._names))
        if zmq.has("ipc") and len(os.fsencode(prefix)) < _LONGEST_IPC_PATH:
            return {name: f"ipc://{prefix}-{name}" for name in names}
        probes = {name: socket.create_server(("127.0.0.1", 0)) for name in names}
        ports = {name: probe.getsockname()[1] for name, probe in probes.items()}
        for probe in probes.values():
            probe.close()
        return {name: f"tcp://127.0.0.1:{port}" for name, port in ports.items()}

    def reserve(self, size: int) -> Path:
        """A file of zeros whose space is really there: writing to a sparse one could be fatal."""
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
        """Its memory is freed once nobody has it mapped."""
        with suppress(OSError):
            path.unlink()

    def close(self) -> None:
        remove(self.paths)
        while self._locks:
            os.close(self._locks.pop())

    def _claim(self, base: Path) -> None:
        # It gets its real name only once it is locked, or another run might clear it.
        draft = Path(tempfile.mkdtemp(prefix=f".{_PREFIX}", dir=base))
        if (descriptor := lock(draft)) is not None:
            self._locks.append(descriptor)
        self.paths.append(draft.rename(base / draft.name[1:]))


def remove(paths: Iterable[Path]) -> None:
    for path in paths:
        shutil.rmtree(path, ignore_errors=True)
