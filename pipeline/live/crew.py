"""The child processes of one chain: starting them, watching them, and ending them."""

import signal
import time
from collections.abc import Sequence
from multiprocessing.process import BaseProcess

from . import worker
from .launch import launch
from .mail import SUPERVISOR, Mail
from .messages import Failed, Letter, Order, Pulse

_TICK = 0.05
_SILENCE = 4.0
"""Seconds without a pulse after which a process counts as frozen."""
_START = 60.0
_STUCK = 120.0
"""Seconds on one piece of work, after which it counts as frozen though its pulse goes on."""


class Crew:
    def __init__(self, names: Sequence[str], briefing: worker.Briefing) -> None:
        self.mail = Mail(SUPERVISOR, briefing.endpoints, names)
        self.processes: dict[str, BaseProcess] = {}
        self.working: dict[str, float] = {}
        """Seconds of processor time that each process has used."""
        self._briefing = briefing
        self._patience: dict[str, float] = {}
        self._looked_at = time.monotonic()
        try:
            for name in names:
                self.start(name)
        except BaseException:
            self.close()
            raise

    def start(self, name: str) -> None:
        self.processes[name] = launch(worker.run, name, self._briefing)
        self._patience[name] = _START

    def receive(self) -> Letter | None:
        """The next message, or a `Failed` for a process that has died or frozen, or soon None."""
        letter = self.mail.receive(_TICK)
        # Only time that we were watching counts: after a suspend, nobody is to blame.
        now = time.monotonic()
        watched, self._looked_at = min(now - self._looked_at, 2 * _TICK), now
        for name in self._patience:
            self._patience[name] -= watched
        if isinstance(letter, Pulse):
            self.working[letter.process] = letter.working
            if letter.occupied < _STUCK:
                self._patience[letter.process] = _SILENCE
            return None
        # A process sends its last words before it exits, so look for the dead only in a lull.
        letter = letter or self._casualty()
        if isinstance(letter, Failed) and not letter.alive:
            self._end(letter.process)
        return letter

    def close(self) -> None:
        for name in self.processes:
            self.mail.send(name, Order(action="quit"))
        deadline = time.monotonic() + 3
        for name, process in list(self.processes.items()):
            process.join(max(0, deadline - time.monotonic()))
            self._end(name)
        self.mail.close()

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
