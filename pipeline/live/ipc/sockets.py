"""One process's sockets: a PULL inbox, and a PUSH link to each process that it writes to."""

import logging
import threading
from collections.abc import Iterable, Mapping

import zmq

from .messages import Message, decode, encode

log = logging.getLogger(__name__)

SUPERVISOR = "supervisor"
MAX_MESSAGE_BYTES = 16_000_000


class Sockets:
    """Any thread may send; one thread receives."""

    def __init__(self, name: str, endpoints: Mapping[str, str], peers: Iterable[str]) -> None:
        self._context = zmq.Context()
        self._context.linger = 0
        self._lock = threading.Lock()
        self._inbox = self._context.socket(zmq.PULL)
        self._inbox.maxmsgsize = MAX_MESSAGE_BYTES
        self._inbox.bind(endpoints[name])
        self._links = {peer: self._context.socket(zmq.PUSH) for peer in peers}
        for peer, link in self._links.items():
            # The pool of slots bounds what is under way, so a send never has to wait.
            link.sndhwm = 0
            link.reconnect_ivl = 20
            link.connect(endpoints[peer])

    def send(self, peer: str, message: Message) -> None:
        data = encode(message)
        with self._lock:
            if not self._context.closed:
                self._links[peer].send(data)

    def receive(self, timeout: float) -> Message | None:
        """The next message, or None after `timeout` seconds."""
        if not self._inbox.poll(max(0, round(timeout * 1000))):
            return None
        try:
            return decode(self._inbox.recv())
        except ValueError:
            log.warning("A malformed message between the processes was ignored.")
            return None

    def close(self, linger: float = 0) -> None:
        """Wait at most `linger` seconds for unsent messages."""
        with self._lock:
            self._context.destroy(round(linger * 1000))
