"""Answers the requests that change nothing: the page, pictures, measurements and saved files."""

import asyncio
import html
import time
from pathlib import Path
from urllib.parse import quote

from aiohttp import web

from ...stages.capture.source import without_password
from ...stages.errors import RunError
from ..live.supervision.supervisor import Supervisor
from ..methods.table import METHODS
from . import saved_files
from .forms import After, Line, ViewRequest, read
from .guard import Guard
from .instruments import Instruments
from .jpeg_cache import JpegCache

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_METHODS_PLACEHOLDER = "<!-- methods -->"
"""Where index.html gets the options of its Method menu."""
_LONGEST_WAIT = 2.0
"""Seconds to wait for a newer picture before answering 204. More means fewer idle requests."""
_FIRST_PICTURE_WAIT = 60.0
"""The same for a client that has no picture yet. More outlasts a slower start of the run."""


class Queries:
    """One handler for each route. docs/http-api.md describes them."""

    def __init__(self, run: Supervisor, guard: Guard) -> None:
        self._run, self._guard, self._jpegs = run, guard, JpegCache(run)

    async def page(self, request: web.Request) -> web.Response:
        files = {path.name: path for path in _PAGE.iterdir()}
        file = files.get(request.match_info.get("name", "index.html"))
        if file is None:
            raise web.HTTPNotFound
        text = file.read_text("utf-8")
        if file.name == "index.html":
            options = "".join(f"<option>{html.escape(name)}</option>" for name in METHODS)
            text = text.replace(_METHODS_PLACEHOLDER, options)
        return web.Response(text=text, content_type=_TYPES[file.suffix], charset="utf-8")

    async def status(self, _: web.Request) -> web.Response:
        run, counters = self._run, self._run.counters
        present = {
            "state": run.state,
            "problem": str(run.error or run.restart_reason),
            "source": without_password(run.name),
            "mode": run.config.mode,
            "paused": run.paused,
            "recording": bool(run.config.output.record) and run.can_record,
            "silent": counters.silent,
            "strained": counters.strained_until > time.monotonic(),
            "commands": run.source.commands if run.source else [],
            "knob": counters.position / (run.config.sim.steps - 1) if run.name == "sim" else None,
            "stack_number": counters.stack_number,
            "stack_frames": counters.stack_fused,
            "pictures_encoded": self._jpegs.encoded,
            "requests_rejected": self._guard.rejected,
        }
        return web.json_response(run.report().model_dump() | present)

    async def preview(self, request: web.Request) -> web.Response:
        """With `after`, waits a little for a newer picture, so that a page can simply ask again."""
        wanted, after = await read(request, ViewRequest), (await read(request, After)).after
        try:
            async with asyncio.timeout(_LONGEST_WAIT if after >= 0 else _FIRST_PICTURE_WAIT):
                picture = await self._jpegs.picture(wanted, after)
        except TimeoutError:
            return web.Response(status=204)
        headers = {"X-Revision": str(picture.revision)}
        return web.Response(body=picture.jpeg, content_type="image/jpeg", headers=headers)

    async def stream(self, request: web.Request) -> web.StreamResponse:
        """Motion JPEG, until the client hangs up."""
        wanted, revision = await read(request, ViewRequest), -1
        kind = "multipart/x-mixed-replace; boundary=frame"
        response = web.StreamResponse(headers={"Content-Type": kind})
        await response.prepare(request)
        try:
            await response.write(b"--frame\r\n")
            while True:
                revision, _, jpeg = await self._jpegs.picture(wanted, revision)
                # A browser shows a part when it sees the boundary that follows it.
                head = f"Content-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                await response.write(head.encode() + jpeg + b"\r\n--frame\r\n")
        except ConnectionError:
            return response

    async def scene(self, _: web.Request) -> web.Response:
        return web.json_response(self._instruments().scene() if self._run.memory else None)

    async def missing(self, _: web.Request) -> web.Response:
        return web.Response(body=self._instruments().missing_overlay(), content_type="image/png")

    async def profile(self, request: web.Request) -> web.Response:
        return web.json_response(self._instruments().profile(await read(request, Line)))

    async def surface(self, _: web.Request) -> web.Response:
        heights = self._instruments().surface()
        return web.Response(body=heights.tobytes(), headers={"X-Columns": str(heights.shape[1])})

    async def stacks(self, _: web.Request) -> web.Response:
        return web.json_response(await asyncio.to_thread(saved_files.contents, self._run.folder))

    async def thumbnail(self, request: web.Request) -> web.Response:
        path = saved_files.locate(self._run.folder, f"{request.match_info['name']}/fused.tif")
        data = await asyncio.to_thread(saved_files.thumbnail, path, path.stat().st_mtime_ns)
        return web.Response(body=data, content_type="image/jpeg")

    async def download(self, request: web.Request) -> web.FileResponse:
        path = saved_files.locate(self._run.folder, request.match_info["path"])
        name = quote("-".join(path.relative_to(self._run.folder.resolve()).parts), safe="")
        return web.FileResponse(
            path, headers={"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
        )

    def _instruments(self) -> Instruments:
        if self._run.memory is None:
            raise RunError("No frame has come yet.")
        return Instruments(self._run, self._run.memory)
