"""JPEGs for viewers: encoded only on demand, once for all who watch, and sparingly under load."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from ..live.background import VIEWERS, Throttle, lower_priority
from ..live.supervision.supervisor import Supervisor
from .forms import Look
from .rendering import jpeg, render

_PERIOD = 1 / 25
"""Seconds for which a JPEG counts as fresh. Less gives smoother viewing, for more encoding."""
_KEPT = 16
"""Different views whose last JPEG is remembered."""


class Picture(NamedTuple):
    revision: int
    made_at: float
    jpeg: bytes


class JpegCache:
    def __init__(self, run: Supervisor) -> None:
        self._run = run
        self._latest: dict[Look, Picture] = {}
        self._encoding, self._throttle = asyncio.Lock(), Throttle(VIEWERS, run.counters)
        self._thread = ThreadPoolExecutor(1, initializer=lower_priority)
        self.encoded = 0

    async def picture(self, look: Look, after: int = -1) -> Picture:
        """The first picture whose revision is not `after`."""
        counters = self._run.counters
        while True:
            if look.view in ("camera", "peaking"):
                counters.watched_until = time.monotonic() + 1
            if self._is_stale(look):
                async with self._encoding:
                    await asyncio.sleep(self._throttle.wait())
                    if self._is_stale(look):
                        await self._encode(look)
            if (found := self._latest.get(look)) and found.revision != after:
                return found
            await asyncio.sleep(max(_PERIOD / 2, self._throttle.wait()))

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
        self._throttle.charge(began, cost)
        self.encoded += 1
