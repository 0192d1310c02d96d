"""The table from each route to its handler. docs/http-api.md describes the routes."""

from collections.abc import Callable

from aiohttp import web

from ..live.supervision.supervisor import Supervisor
from .controls import Controls
from .guard import Guard
from .queries import Queries

_MOST_REQUEST_BYTES = 64_000
"""The largest body accepted. Real ones are a few settings; this bounds a client's use of memory."""


def application(run: Supervisor, guard: Guard, on_quit: Callable[[], None]) -> web.Application:
    queries, controls = Queries(run, guard), Controls(run, on_quit)
    app = web.Application(middlewares=[guard.check], client_max_size=_MOST_REQUEST_BYTES)
    app.on_response_prepare.append(guard.add_headers)
    app.add_routes(
        [
            web.get("/", queries.page),
            web.get("/page/{name}", queries.page),
            web.get("/stream.mjpg", queries.stream, allow_head=False),
            web.get("/api/preview.jpg", queries.preview),
            web.get("/api/status", queries.status),
            web.get("/api/scene", queries.scene),
            web.get("/api/missing.png", queries.missing),
            web.get("/api/profile", queries.profile),
            web.get("/api/surface", queries.surface),
            web.get("/api/stacks", queries.stacks),
            web.get("/api/thumbnails/{name}", queries.thumbnail),
            web.get("/api/files/{path:.+}", queries.download),
            web.get("/api/settings", controls.settings),
            web.post("/api/settings", controls.settings),
            web.get("/api/references", controls.references),
            web.post("/api/references", controls.references),
            web.post("/api/reset", controls.reset),
            web.post("/api/save", controls.save),
            web.post("/api/pause", controls.pause),
            web.post("/api/start", controls.start),
            web.post("/api/stop", controls.stop),
            web.post("/api/boundary", controls.boundary),
            web.post("/api/record", controls.record),
            web.post("/api/sweep", controls.sweep),
            web.post("/api/focus", controls.focus),
            web.post("/api/quit", controls.quit),
        ]
    )
    return app
