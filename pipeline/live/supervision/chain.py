"""Takes one set of processes from their start to their last frame. A restart makes another.

1. Capture reports the format of its frames (`SourceInfo`).
2. Shared memory is made for that format, and every process is told to map it (`Attach`).
3. When all have answered (`Ready`), capture is told to go.
4. `End` follows the last frame down the chain. The recorder gets it last.
"""

import logging
from collections.abc import Callable
from pathlib import Path

from ....stages.errors import RunError
from ..ipc.messages import Attach, End, Failed, Message, Order, Ready, SourceInfo
from ..ipc.run_folder import RunFolder
from ..ipc.shared_arrays import SharedAllocator, SharedArrays
from ..ipc.sockets import SUPERVISOR
from ..table import PROCESSES
from ..worker import WorkerSetup
from .children import ChildProcesses

log = logging.getLogger(__name__)


class Chain:
    def __init__(
        self, setup: WorkerSetup, folder: RunFolder, on_fuse_lost: Callable[[], None]
    ) -> None:
        self.children = ChildProcesses(list(PROCESSES), setup)
        self.source: SourceInfo | None = None
        self.memory: SharedArrays | None = None
        self.failure: Failed | None = None
        self.running = self.ended = False
        self._folder, self._on_fuse_lost = folder, on_fuse_lost
        self._memory_file: Path | None = None
        self._unready: set[str] = set()
        self._fusion_ended = False

    def send(self, name: str, message: Message) -> None:
        self.children.sockets.send(name, message)

    def receive(self) -> Message | None:
        """Take the next message. Handle it if it starts or ends processes; otherwise return it."""
        match message := self.children.receive():
            case SourceInfo():
                self._make_memory(message)
            case Ready(process=name):
                self._stop_waiting_for(name)
            case Failed():
                self._on_failure(message)
            case End():
                self._on_end()
            case _:
                return message
        return None

    def close(self) -> None:
        self.children.close()
        self._release_memory_file()

    def _make_memory(self, source: SourceInfo) -> None:
        self._release_memory_file()
        try:
            self._memory_file = self._folder.reserve(SharedArrays.bytes_for(source.form))
        except RunError as error:
            self.failure = Failed.of(SUPERVISOR, error)
            self.send("capture", Order(action="stop"))
            return
        self.memory = SharedArrays(source.form, SharedAllocator(self._memory_file))
        self.source = source
        self._unready = set(self.children.processes)
        for name in self.children.processes:
            self.send(name, Attach(source=source, path=self._memory_file))

    def _release_memory_file(self) -> None:
        if self._memory_file:
            self._folder.release(self._memory_file)

    def _stop_waiting_for(self, name: str) -> None:
        """A process is ready, or has failed and can be spared. After the last, frames may flow."""
        if self._unready == {name}:
            self.send("capture", Order(action="go"))
            self.running = True
        self._unready.discard(name)

    def _on_failure(self, failure: Failed) -> None:
        """Go on without a process that is not essential. For any other, bring the run to an end."""
        name = failure.process
        log.debug("%s", failure.trace)
        if name != SUPERVISOR and not PROCESSES[name].essential:
            log.warning("%s Fusion goes on without it.", failure.text)
            self._stop_waiting_for(name)
            if self._fusion_ended and name == "record":
                self._on_end()
            return
        self.failure = self.failure or failure
        self.send("capture", Order(action="stop"))
        if name == "fuse" and not self._fusion_ended:
            self._on_fuse_lost()
            self._on_end()
        elif not (failure.alive or self._fusion_ended):
            # The processes after the dead one still work. Send them the `End` that it no longer
            # can, so that they finish their frames and the stack is saved.
            names = list(PROCESSES)
            downstream = names[names.index(name) + 1 :]
            first_alive = next(other for other in downstream if other in self.children.processes)
            self.send(first_alive, End())

    def _on_end(self) -> None:
        """Called when fuse has ended, and again when the recorder has written the last picture."""
        first, self._fusion_ended = not self._fusion_ended, True
        if first and "record" in self.children.processes:
            self.send("record", End())
        else:
            self.ended = True
