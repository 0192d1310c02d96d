"""The routes. docs/http-api.md describes each."""

from collections.abc import Callable

from aiohttp import web

from ..live.supervision.supervisor import Supervisor
from .controls import Controls
from .guard import Guard
from .queries import Queries

_MOST_REQUEST_BYTES = 64_000


def application(run: Supervisor, guard: Guard, on_quit: Callable[[], None]) -> web.Application:
    show, do = Queries(run, guard), Controls(run, on_quit)
    app = web.Application(middlewares=[guard.check], client_max_size=_MOST_REQUEST_BYTES)
    app.on_response_prepare.append(guard.add_headers)
    app.add_routes(
        [
            web.get("/", show.page),
            web.get("/page/{name}", show.page),
            web.get("/stream.mjpg", show.stream, allow_head=False),
            web.get("/api/preview.jpg", show.preview),
            web.get("/api/status", show.status),
            web.get("/api/scene", show.scene),
            web.get("/api/missing.png", show.missing),
            web.get("/api/profile", show.profile),
            web.get("/api/surface", show.surface),
            web.get("/api/stacks", show.stacks),
            web.get("/api/thumbnails/{name}", show.thumbnail),
            web.get("/api/files/{path:.+}", show.download),
            web.get("/api/settings", do.settings),
            web.post("/api/settings", do.settings),
            web.post("/api/reset", do.reset),
            web.post("/api/save", do.save),
            web.post("/api/pause", do.pause),
            web.post("/api/start", do.start),
            web.post("/api/stop", do.stop),
            web.post("/api/boundary", do.boundary),
            web.post("/api/record", do.record),
            web.post("/api/sweep", do.sweep),
            web.post("/api/focus", do.focus),
            web.post("/api/quit", do.quit),
        ]
    )
    return app
