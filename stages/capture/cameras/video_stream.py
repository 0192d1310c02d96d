"""Decodes video as it arrives over HTTP, RTSP or standard input, and gives its frames."""

from collections.abc import Iterator

import av

from ...errors import InputError, RunError
from ...frames import Frame
from ..formats.video_decoding import VideoDecoder
from ..settings import SourceSettings
from ..source import CameraSource, Silence, Source, without_password

_PROBE_OPTIONS = {"probesize": "65536", "analyzeduration": "100000"}
"""How many bytes and microseconds FFmpeg examines to recognise a stream. Higher recognises more
streams, and delays the first frame."""

_CONNECT_SECONDS = 10
"""How long to wait for a camera to answer. Higher suits slow ones, and reports a dead one later."""

_READ_SECONDS = 4.0
"""How long to wait for more data. Higher outlasts longer stalls, and reports a loss later."""


class NetworkStream(CameraSource):
    def __init__(self, address: str) -> None:
        self._name = without_password(address)
        self.may_freeze = address.startswith("http")
        protocols = {"protocol_whitelist": "http,https,tcp,tls,rtp,udp", "rtsp_transport": "tcp"}
        try:
            self._container = av.open(
                address,
                options=_PROBE_OPTIONS | protocols,
                timeout=(_CONNECT_SECONDS, _READ_SECONDS),
            )
        except av.FFmpegError as error:
            raise InputError(f"{self._name} cannot be opened: {error.strerror}.") from error

    def frames(self) -> Iterator[Frame]:
        yield from _decode(self._container, self._name, live=True)
        raise RunError(f"{self._name} has ended its stream.")

    def close(self) -> None:
        self._container.close()


class StandardInput(CameraSource):
    """Video piped in. No frame is dropped, since a full pipe makes its writer wait."""

    live = reopens = False
    silence = Silence.NOTABLE

    def frames(self) -> Iterator[Frame]:
        try:
            container = av.open("pipe:0", options=_PROBE_OPTIONS | {"protocol_whitelist": "pipe"})
        except av.FFmpegError as error:
            raise InputError(
                "Standard input holds no video. Pipe H.264 or MJPEG into it, "
                "as with: rpicam-vid -t 0 -o - | sweepfuse live -"
            ) from error
        with container:
            yield from _decode(container, "Standard input", live=False)


def _decode(container: av.container.InputContainer, name: str, *, live: bool) -> Iterator[Frame]:
    if not container.streams.video:
        raise InputError(f"{name} holds no video.")
    try:
        yield from VideoDecoder(container, live=live).frames()
    except av.FFmpegError as error:
        raise RunError(f"{name} stopped sending frames ({error.strerror}).") from error


def open_network_stream(address: str, settings: SourceSettings) -> Source:
    return NetworkStream(address)


def open_standard_input(address: str, settings: SourceSettings) -> Source:
    return StandardInput()
