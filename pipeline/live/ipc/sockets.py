"""One process's sockets: a PULL inbox, and a PUSH link to each process that it writes to."""

import threading
from collections.abc import Iterable, Mapping

import zmq

from ....stages.errors import RunError
from .messages import Message, decode, encode

SUPERVISOR = "supervisor"
MAX_MESSAGE_BYTES = 16_000_000


class Sockets:
    """Any thread may send; one thread receives."""

    def __init__(self, name: str, endpoints: Mapping[str, str], peers: Iterable[str]) -> None:
        self._name = name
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
        """Raises `RunError` for a message that could not arrive."""
        try:
            data = encode(message)
        except ValueError as error:
            raise RunError(
                f"A {message.kind} message for {peer} cannot be sent: {error}"
            ) from error
        if len(data) > MAX_MESSAGE_BYTES:  # ZeroMQ would drop it on arrival without a word
            raise RunError(f"A {message.kind} message for {peer} is over the limit of 16 MB.")
        with self._lock:
            if not self._context.closed:
                self._links[peer].send(data)

    def receive(self, timeout: float) -> Message | None:
        """The next message, or None after `timeout` seconds.

        One that cannot be read raises `RunError`. It may have been a ticket or the end of the
        stream, for which the other processes would wait for ever.
        """
        if not self._inbox.poll(max(0, round(timeout * 1000))):
            return None
        data = self._inbox.recv()
        try:
            return decode(data)
        except ValueError as error:
            raise RunError(
                f"The {self._name} process got a message that it cannot read: {data[:300]!r}."
            ) from error

    def close(self, linger: float = 0) -> None:
        """Wait at most `linger` seconds for unsent messages."""
        with self._lock:
            self._context.destroy(round(linger * 1000))
