"""The routes. docs/http-api.md describes each."""

import asyncio
from pathlib import Path

from aiohttp import web

from ...stages.errors import RunError
from ..live.supervisor import Supervisor
from .guard import guard
from .views import VIEWS, Viewer

_PAGE = Path(__file__).with_name("page")
_MOST_REQUEST_BYTES = 64_000


def application(run: Supervisor) -> web.Application:
    api = Api(run)
    app = web.Application(middlewares=[guard], client_max_size=_MOST_REQUEST_BYTES)
    app.add_routes(
        [
            web.get("/", api.page),
            web.static("/page", _PAGE),
            web.get("/stream.mjpg", api.stream),
            web.get("/api/preview.jpg", api.preview),
            web.get("/api/status", api.status),
            web.post("/api/reset", api.reset),
            web.post("/api/save", api.save),
        ]
    )
    return app


class Api:
    def __init__(self, run: Supervisor) -> None:
        self._run, self._viewer = run, Viewer(run)

    async def page(self, _: web.Request) -> web.FileResponse:
        return web.FileResponse(_PAGE / "index.html")

    async def status(self, _: web.Request) -> web.Response:
        run = self._run
        now = {"state": run.state, "source": run.source, "stack_frames": run.board.stack_fused}
        return web.json_response(run.report().model_dump() | now)

    async def preview(self, request: web.Request) -> web.Response:
        _, jpeg = await self._viewer.picture(_view(request))
        return web.Response(body=jpeg, content_type="image/jpeg")

    async def stream(self, request: web.Request) -> web.StreamResponse:
        view, revision = _view(request), -1
        kind = "multipart/x-mixed-replace; boundary=frame"
        response = web.StreamResponse(headers={"Content-Type": kind})
        await response.prepare(request)
        await response.write(b"--frame\r\n")
        while True:
            revision, jpeg = await self._viewer.picture(view, after=revision)
            # A browser shows a part when it sees the boundary that follows it.
            head = f"Content-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
            await response.write(head.encode() + jpeg + b"\r\n--frame\r\n")

    async def reset(self, _: web.Request) -> web.Response:
        self._run.reset()
        return web.json_response({})

    async def save(self, _: web.Request) -> web.Response:
        try:
            path = await asyncio.shield(asyncio.wrap_future(self._run.save()))
        except RunError as error:
            return web.json_response({"error": str(error)}, status=409)
        return web.json_response({"path": str(path.resolve())})


def _view(request: web.Request) -> str:
    view = request.query.get("view", "fused")
    if view not in VIEWS:
        raise web.HTTPBadRequest(text=f"view must be one of {', '.join(VIEWS)}.")
    return view
