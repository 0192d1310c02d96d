"""Matches the processes' `Saved` answers to the requests that are waiting for them."""

import threading
from concurrent.futures import Future
from itertools import count
from pathlib import Path

from ....stages.errors import RunError
from ....stages.sensor.references import Kind
from ..ipc.messages import Save, Saved


class SaveRequests:
    def __init__(self) -> None:
        self._waiting: dict[int | None, tuple[Save, Future[Path]]] = {}
        self._numbers, self._lock = count(), threading.Lock()

    def open(
        self, folder: Path, *, handover: bool, reference: Kind | None = None
    ) -> tuple[Save, Future[Path]]:
        """A message to send, and a future for the path that is saved to.

        With `handover`, the result goes into a temporary file for this process to read.
        """
        with self._lock:
            number = next(self._numbers)
            request = Save(request=number, folder=folder, handover=handover, reference=reference)
            self._waiting[request.request] = request, Future()
            return self._waiting[request.request]

    def answer(self, message: Saved) -> Save | None:
        """Settle the request that a message answers, and return it."""
        with self._lock:
            request, future = self._waiting.pop(message.request, (None, None))
        if future and message.path:
            future.set_result(message.path)
        elif future:
            future.set_exception(RunError(message.problem))
        return request

    def refuse_all(self, reason: str, *, references_only: bool = False) -> None:
        for number, (request, _) in list(self._waiting.items()):
            if request.reference or not references_only:
                self.answer(Saved(request=number, problem=reason))
