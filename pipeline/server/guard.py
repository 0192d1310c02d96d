"""Keeping other websites from watching or steering through the user's browser."""

from aiohttp import web
from aiohttp.typedefs import Handler

_LOOPBACK = {"127.0.0.1", "localhost", "::1"}


@web.middleware
async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    if request.url.host not in _LOOPBACK:
        raise web.HTTPForbidden(text="This Host is not served.")
    if request.headers.get("Origin", f"http://{request.host}") != f"http://{request.host}":
        raise web.HTTPForbidden(text="Requests from other websites are refused.")
    return await handler(request)
