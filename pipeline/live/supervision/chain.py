"""One set of processes, from their start to the end of their stream. A restart makes another."""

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
        self._file: Path | None = None
        self._unready: set[str] = set()
        self._fusion_ended = False

    def send(self, name: str, message: Message) -> None:
        self.children.sockets.send(name, message)

    def attend(self) -> Message | None:
        """Deal with the next message if it is about the chain itself; otherwise return it."""
        match message := self.children.receive():
            case SourceInfo():
                self._make_memory(message)
            case Ready(process=name):
                self._no_longer_await(name)
            case Failed():
                self._on_failure(message)
            case End():
                self._on_end()
            case _:
                return message
        return None

    def close(self) -> None:
        self.children.close()
        self._let_go_of_file()

    def _make_memory(self, source: SourceInfo) -> None:
        self._let_go_of_file()
        try:
            self._file = self._folder.reserve(SharedArrays.bytes_for(source.form))
        except RunError as error:
            self.failure = Failed.of(SUPERVISOR, error)
            self.send("capture", Order(action="stop"))
            return
        self.memory, self.source = SharedArrays(source.form, SharedAllocator(self._file)), source
        self._unready = set(self.children.processes)
        for name in self.children.processes:
            self.send(name, Attach(source=source, path=self._file))

    def _let_go_of_file(self) -> None:
        if self._file:
            self._folder.release(self._file)

    def _no_longer_await(self, name: str) -> None:
        if self._unready == {name}:
            self.send("capture", Order(action="go"))
            self.running = True
        self._unready.discard(name)

    def _on_failure(self, failure: Failed) -> None:
        name = failure.process
        log.debug("%s", failure.trace)
        if name != SUPERVISOR and not PROCESSES[name].essential:
            log.warning("%s Fusion goes on without it.", failure.text)
            self._no_longer_await(name)
            if self._fusion_ended and name == "record":
                self._on_end()
            return
        self.failure = self.failure or failure
        self.send("capture", Order(action="stop"))
        if name == "fuse" and not self._fusion_ended:
            self._on_fuse_lost()
            self._on_end()
        elif not (failure.alive or self._fusion_ended):
            # The stages below the gap still work: let them drain, and finish the stack properly.
            names = list(PROCESSES)
            below = names[names.index(name) + 1 :]
            self.send(next(other for other in below if other in self.children.processes), End())

    def _on_end(self) -> None:
        """First fuse has ended; then the recorder, once it has the final picture."""
        first, self._fusion_ended = not self._fusion_ended, True
        if first and "record" in self.children.processes:
            self.send("record", End())
        else:
            self.ended = True
