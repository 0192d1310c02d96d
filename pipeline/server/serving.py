"""Running the server in a thread of the supervisor's process."""

import asyncio
import errno
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from aiohttp import web

from ...stages.errors import RunError
from ..live.supervisor import Supervisor
from .routes import application

DEFAULT_PORT = 8470
_PORTS_TRIED = 50


@contextmanager
def serving(run: Supervisor) -> Iterator[str]:
    """Serve the page for as long as the block lasts. Yields the link."""
    port = run.config.server.port
    listener = _listen("127.0.0.1", DEFAULT_PORT if port is None else port)
    loop = asyncio.new_event_loop()
    runner = web.AppRunner(
        application(run), access_log=None, shutdown_timeout=0.1, handler_cancellation=True
    )
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.SockSite(runner, listener).start())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result(10)
        loop.call_soon_threadsafe(loop.stop)
        thread.join(10)
        loop.close()


def _listen(host: str, first: int) -> socket.socket:
    last = min(first + _PORTS_TRIED, 65536) - 1
    for port in range(first, last + 1):
        try:
            return socket.create_server((host, port))
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise RunError(f"Cannot serve on {host}:{port}: {error.strerror}.") from error
    raise RunError(f"Ports {first} to {last} are all taken. Choose another with --port.")
