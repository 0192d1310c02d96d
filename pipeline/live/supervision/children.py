"""The child processes of one chain: starting them, watching them, and ending them."""

import signal
import time
from collections.abc import Sequence
from multiprocessing.process import BaseProcess

from ....stages.errors import RunError
from .. import worker
from ..ipc.messages import Failed, Heartbeat, Message, Order
from ..ipc.sockets import SUPERVISOR, Sockets
from .launch import launch

_TICK = 0.05
_SILENCE = 4.0
"""Seconds without a heartbeat after which a process counts as frozen."""
_START = 60.0
_STUCK = 120.0
"""Seconds on one piece of work, after which it counts as frozen though its heartbeat goes on."""


class ChildProcesses:
    def __init__(self, names: Sequence[str], setup: worker.WorkerSetup) -> None:
        self.sockets = Sockets(SUPERVISOR, setup.endpoints, names)
        self.processes: dict[str, BaseProcess] = {}
        self.working: dict[str, float] = {}
        """Seconds of processor time that each process has used."""
        self._setup = setup
        self._patience: dict[str, float] = {}
        self._looked_at = time.monotonic()
        try:
            for name in names:
                self.start(name)
        except BaseException:
            self.close()
            raise

    def start(self, name: str) -> None:
        self.processes[name] = launch(worker.run, name, self._setup)
        self._patience[name] = _START

    def receive(self) -> Message | None:
        """The next message, or a `Failed` for a process that has died or frozen, or soon None."""
        try:
            message = self.sockets.receive(_TICK)
        except RunError as error:
            return Failed.of(SUPERVISOR, error, alive=True)
        # Only time that we were watching counts: after a suspend, nobody is to blame.
        now = time.monotonic()
        watched, self._looked_at = min(now - self._looked_at, 2 * _TICK), now
        for name in self._patience:
            self._patience[name] -= watched
        if isinstance(message, Heartbeat):
            self.working[message.process] = message.working
            if message.occupied < _STUCK:
                self._patience[message.process] = _SILENCE
            return None
        # A process sends its last words before it exits, so look for the dead only in a lull.
        message = message or self._casualty()
        if isinstance(message, Failed) and not message.alive:
            self._end(message.process)
        return message

    def close(self) -> None:
        for name in self.processes:
            self.sockets.send(name, Order(action="quit"))
        deadline = time.monotonic() + 3
        for name, process in list(self.processes.items()):
            process.join(max(0, deadline - time.monotonic()))
            self._end(name)
        self.sockets.close()

    def _casualty(self) -> Failed | None:
        for name, process in self.processes.items():
            if (code := process.exitcode) is not None:
                how = f"was killed by {signal.Signals(-code).name}" if code < 0 else "died"
                return Failed(process=name, text=f"The {name} process {how}.")
            if self._patience[name] < 0:
                return Failed(process=name, text=f"The {name} process stopped responding.")
        return None

    def _end(self, name: str) -> None:
        if process := self.processes.pop(name, None):
            process.kill()
            process.join(5)
            if process.exitcode is not None:
                process.close()
