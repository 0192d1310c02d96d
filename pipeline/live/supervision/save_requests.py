"""Requests to save that the fuse process has yet to answer."""

import threading
from concurrent.futures import Future
from itertools import count
from pathlib import Path

from ....stages.errors import RunError
from ..ipc.messages import Save, Saved


class SaveRequests:
    def __init__(self) -> None:
        self._open: dict[int | None, tuple[Save, Future[Path]]] = {}
        self._numbers, self._lock = count(), threading.Lock()

    def open(self, folder: Path, *, handover: bool) -> tuple[Save, Future[Path]]:
        with self._lock:
            request = Save(request=next(self._numbers), folder=folder, handover=handover)
            self._open[request.request] = request, Future()
            return self._open[request.request]

    def answer(self, message: Saved) -> Save | None:
        """Settle the request that a message answers, and return it."""
        with self._lock:
            request, future = self._open.pop(message.request, (None, None))
        if future and message.path:
            future.set_result(message.path)
        elif future:
            future.set_exception(RunError(message.problem))
        return request

    def refuse_all(self, reason: str) -> None:
        for number in list(self._open):
            self.answer(Saved(request=number, problem=reason))
