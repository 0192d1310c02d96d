"""JPEGs for viewers: encoded only on demand, once for all who watch, and sparingly under load."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from ..live.background import give_way
from ..live.supervision.supervisor import Supervisor
from .forms import Look
from .rendering import jpeg, render

_PERIOD = 1 / 25
_SHARE, _BUSY_SHARE = 0.4, 0.05
"""The most of one core that encoding takes, and that while frames are queueing."""
_KEPT = 16


class Picture(NamedTuple):
    revision: int
    made_at: float
    jpeg: bytes


class JpegCache:
    def __init__(self, run: Supervisor) -> None:
        self._run = run
        self._latest: dict[Look, Picture] = {}
        self._encoding, self._rested_at = asyncio.Lock(), 0.0
        self._thread = ThreadPoolExecutor(1, initializer=give_way)
        self.encoded = 0

    async def picture(self, look: Look, after: int = -1) -> Picture:
        """The first picture whose revision is not `after`."""
        counters = self._run.counters
        while True:
            if look.view in ("camera", "peaking"):
                counters.watched_until = time.monotonic() + 1
            if self._is_stale(look):
                async with self._encoding:
                    await asyncio.sleep(self._rested_at - time.monotonic())
                    if self._is_stale(look):
                        await self._encode(look)
            if (found := self._latest.get(look)) and found.revision != after:
                return found
            await asyncio.sleep(max(_PERIOD / 2, self._rested_at - time.monotonic()))

    def _is_stale(self, look: Look) -> bool:
        found = self._latest.get(look)
        if found is None or self._run.memory is None:
            return self._run.memory is not None
        return (
            found.revision != self._run.counters.revision
            and time.monotonic() > found.made_at + _PERIOD
        )

    async def _encode(self, look: Look) -> None:
        run, began = self._run, time.monotonic()
        memory, revision = run.memory, run.counters.revision
        assert memory is not None

        def work() -> tuple[bytes, float]:
            start = time.thread_time()
            return jpeg(render(memory, look)), time.thread_time() - start

        data, cost = await asyncio.wrap_future(self._thread.submit(work))
        self._latest.pop(look, None)
        self._latest = dict(
            [*self._latest.items(), (look, Picture(revision, began, data))][-_KEPT:]
        )
        self._rested_at = began + cost / (
            _BUSY_SHARE if run.counters.queueing_until > began else _SHARE
        )
        self.encoded += 1
