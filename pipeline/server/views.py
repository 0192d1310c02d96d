"""Pictures of the canvas for viewers: encoded only on demand, and once for all who watch."""

import asyncio
import time
from collections.abc import Callable

import cv2

from ...stages.filters import shrink, shrink_factor
from ...stages.frames import Array
from ..live.memory import Memory
from ..live.supervisor import Supervisor
from ..outputs.display import coloured_depth, visible

_MOST_PIXELS = 1_000_000
_PERIOD = 1 / 20


def _fitted(pixels: Array) -> Array:
    return visible(shrink(pixels, shrink_factor(pixels.shape, _MOST_PIXELS)))


VIEWS: dict[str, Callable[[Memory], Array]] = {
    "fused": lambda memory: _fitted(memory.canvas.preview),
    "camera": lambda memory: _fitted(memory.camera),
    "height": lambda memory: coloured_depth(memory.canvas.depth),
}


class Viewer:
    def __init__(self, run: Supervisor) -> None:
        self._run = run
        self._latest: dict[str, tuple[int, float, bytes]] = {}
        self._encoding = asyncio.Lock()

    async def picture(self, view: str, after: int = -1) -> tuple[int, bytes]:
        """A JPEG of a revision later than `after`, and that revision."""
        board = self._run.board
        while True:
            async with self._encoding:
                revision, made_at, jpeg = self._latest.get(view, (-1, 0.0, b""))
                if (
                    board.fused
                    and board.revision > revision
                    and time.monotonic() > made_at + _PERIOD
                ):
                    revision, made_at = board.revision, time.monotonic()
                    jpeg = await asyncio.to_thread(self._encode, view)
                    self._latest[view] = revision, made_at, jpeg
            if revision > after:
                return revision, jpeg
            await asyncio.sleep(_PERIOD / 4)

    def _encode(self, view: str) -> bytes:
        assert self._run.memory is not None
        picture = cv2.cvtColor(VIEWS[view](self._run.memory), cv2.COLOR_RGB2BGR)
        return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 88])[1].tobytes()
