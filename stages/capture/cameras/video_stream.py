"""Video that arrives as it is made: MJPEG over HTTP, RTSP, and standard input."""

from collections.abc import Iterator

import av

from ...errors import InputError, RunError
from ...frames import UNREADABLE, Frame
from ..formats.video import decode_whole, to_pixels
from ..source import CameraSource, Silence, without_password

# Looking at as little as possible before the first frame keeps the delay short.
_OPTIONS = {"probesize": "65536", "analyzeduration": "100000"}
_TIMEOUT = 4.0


class NetworkStream(CameraSource):
    def __init__(self, address: str) -> None:
        self._name = without_password(address)
        self.may_freeze = address.startswith("http")
        protocols = {"protocol_whitelist": "http,https,tcp,tls,rtp,udp", "rtsp_transport": "tcp"}
        try:
            self._container = av.open(address, options=_OPTIONS | protocols, timeout=(10, _TIMEOUT))
        except av.FFmpegError as error:
            raise InputError(f"{self._name} cannot be opened: {error.strerror}.") from error

    def frames(self) -> Iterator[Frame]:
        yield from _decode(self._container, self._name)
        raise RunError(f"{self._name} has ended its stream.")

    def close(self) -> None:
        self._container.close()


class StandardInput(CameraSource):
    """Nothing is dropped: the pipe makes its writer wait."""

    live = reopens = False
    silence = Silence.NOTABLE

    def frames(self) -> Iterator[Frame]:
        try:
            container = av.open("pipe:0", options=_OPTIONS | {"protocol_whitelist": "pipe"})
        except av.FFmpegError as error:
            raise InputError(
                "Standard input holds no video. Pipe H.264 or MJPEG into it, "
                "as with: rpicam-vid -t 0 -o - | sweepfuse live -"
            ) from error
        with container:
            yield from _decode(container, "Standard input")


def _decode(container: av.container.InputContainer, name: str) -> Iterator[Frame]:
    if not container.streams.video:
        raise InputError(f"{name} holds no video.")
    stream = container.streams.video[0]
    try:
        for packet in container.demux(stream):
            for picture in decode_whole(stream, packet):
                yield UNREADABLE if picture is None else Frame(to_pixels(picture))
    except av.FFmpegError as error:
        raise RunError(f"{name} stopped sending frames ({error.strerror}).") from error
