"""`imagezmq:tcp://HOST:PORT`: frames from a camera on another machine, in imagezmq's format."""

import json
import logging
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import zmq

from ...errors import InputError
from ...frames import UNREADABLE, Frame, FrameFormat
from ..formats import stills
from ..settings import SourceSettings
from ..source import Silence, Source

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 1_500_000_000
"""A larger message is refused. Higher admits larger frames, and lets a sender take more memory."""

_MAX_HEADER_BYTES = 10_000
"""A longer JSON header is rejected. Higher allows longer notes, and costs more parsing."""

_QUEUED_MESSAGES = 2
"""How many frames may wait in the socket. Higher absorbs bursts, and adds delay and memory."""

_LINGER_MS = 100
"""Milliseconds to wait on closing for the last answer to be sent. Higher delays the exit."""


class ImageZmq(Source):
    """Listens at the address and answers each frame, so a sender waits rather than loses frames.

    With `?subscribe` after the address it connects to a publisher instead, and may drop frames.
    """

    resizes = reopens = True
    silence = Silence.NOTABLE

    def __init__(self, address: str) -> None:
        address, _, query = address.partition("?")
        self.live = query == "subscribe"
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB if self.live else zmq.REP)
        self._socket.maxmsgsize = MAX_MESSAGE_BYTES
        self._socket.rcvhwm = _QUEUED_MESSAGES
        try:
            if self.live:
                self._socket.subscribe(b"")
                self._socket.connect(address)
            else:
                self._socket.bind(address.replace("://localhost:", "://127.0.0.1:"))
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"imagezmq cannot use '{address}': {error.strerror}. "
                "Give a free address such as imagezmq:tcp://127.0.0.1:5555."
            ) from error
        log.info("Waiting for frames on %s.", self._socket.last_endpoint.decode())  # type: ignore[union-attr]

    def frames(self) -> Iterator[Frame]:
        while True:
            parts = self._socket.recv_multipart()
            if not self.live:
                self._socket.send(b"OK")
            try:
                yield parse(parts)
            except InputError as error:
                log.debug("%s", error)
                yield UNREADABLE

    def close(self) -> None:
        self._context.destroy(linger=_LINGER_MS)


def parse(parts: list[bytes]) -> Frame:
    """The frame in a message: a JSON header, then raw pixels (colour as BGR) or a JPEG."""
    try:
        text, data = parts
        header = json.loads(text[:_MAX_HEADER_BYTES])
        note = header.get("msg")
        z = float(note["z"]) if isinstance(note, dict) and note.get("z") is not None else None
        if z is not None and not math.isfinite(z):
            raise ValueError("z is not finite")
        if "shape" not in header:
            return Frame(stills.decode(data, "A frame")[0], z=z)
        shape, dtype = tuple(header["shape"]), header["dtype"]
        if not isinstance(dtype, str) or not dtype.lstrip("<>|=").isalnum() or min(shape) < 1:
            raise ValueError("bad type or shape")
        frame = Frame(np.frombuffer(data, dtype).reshape(shape), z=z)
        colour = FrameFormat.of(frame.pixels).channels == 3
        return replace(frame, pixels=frame.pixels[..., ::-1]) if colour else frame
    except (
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(f"A malformed imagezmq message was rejected ({error}).") from error


def open_receiver(address: str, settings: SourceSettings) -> Source:
    return ImageZmq(address)
