"""Takes a live run or a saved stack, serves it from a thread, and gives the link."""

import asyncio
import errno
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from aiohttp import web

from ...stages.errors import RunError
from ..live.supervision.supervisor import Supervisor
from .guard import Guard
from .routes import application
from .subjects.saved import Saved

DEFAULT_PORT = 8470
_PORTS_TRIED = 50
"""Consecutive ports to try when the first is taken. More let more runs share a computer."""


@contextmanager
def serving(run: Supervisor | Saved, on_quit: Callable[[], None]) -> Iterator[str]:
    """Serve the page for as long as the block lasts. Yields the link."""
    host, port = run.config.server.host, run.config.server.port
    guard = Guard(host)
    listener = _listen(host, DEFAULT_PORT if port is None else port)
    loop = asyncio.new_event_loop()
    runner = web.AppRunner(
        application(run, guard, on_quit),
        access_log=None,
        shutdown_timeout=0.1,
        handler_cancellation=True,
    )
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.SockSite(runner, listener).start())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        name = socket.gethostname() if host in ("0.0.0.0", "::") else host
        token = f"?token={guard.token}" if guard.token else ""
        if ":" in name:  # an IPv6 address
            name = f"[{name}]"
        yield f"http://{name}:{listener.getsockname()[1]}/{token}"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result(10)
        loop.call_soon_threadsafe(loop.stop)
        thread.join(10)
        loop.close()


def _listen(host: str, first: int) -> socket.socket:
    """A listening socket on the first free port from `first` on."""
    last = min(first + _PORTS_TRIED, 65536) - 1
    for port in range(first, last + 1):
        try:
            return socket.create_server(
                (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            )
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise RunError(f"Cannot serve on {host}:{port}: {error.strerror}.") from error
    raise RunError(f"Ports {first} to {last} are all taken. Choose another with --port.")
