"""Video files, through FFmpeg."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import av
import numpy as np

from ...errors import InputError
from ...frames import Array, Frame, FrameFormat
from ..source import Source

log = logging.getLogger(__name__)

_END_OF_JPEG = b"\xff\xd9"


class VideoFile(Source):
    replays = True

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._open() as container:
            stream = container.streams.video[0]
            self.count = stream.frames or None
            self._seconds = (container.duration or 0) / av.time_base
            if stream.width and stream.height:
                FrameFormat(stream.height, stream.width, 3, "uint8")

    def frames(self) -> Iterator[Frame]:
        number, damaged, reached = 0, False, 0.0
        with self._open() as container:
            stream = container.streams.video[0]
            # Otherwise a frame that is cut short is patched up from its neighbours without a word.
            # Decoding its slices in threads would swallow the error too.
            stream.codec_context.options = {"err_detect": "explode"}
            stream.codec_context.thread_count = 1
            for picture in _pictures(container, stream):
                if picture is None or picture.is_corrupt:
                    damaged = True
                else:
                    yield Frame(to_pixels(picture), f"Frame {number} of {self._path}")
                    number, reached = number + 1, picture.time or 0.0
            alone = len(container.streams) == 1
        if not number:
            raise InputError(f"{self._path} holds no frame that can be decoded.")
        if damaged or (alone and 0 < reached < 0.9 * self._seconds - 2 * reached / number):
            log.warning(
                "%s is cut short or damaged; using the %d frames it has.", self._path, number
            )

    def _open(self) -> av.container.InputContainer:
        try:
            # The prefix keeps a file called "a:b.mp4" from being taken for an address.
            container = av.open(f"file:{self._path}", options={"protocol_whitelist": "file"})
        except av.FFmpegError as error:
            raise InputError(
                f"{self._path} is not a picture or a video that can be read ({error.strerror})."
            ) from error
        if not container.streams.video or container.format.name == "tty":
            container.close()
            raise InputError(f"{self._path} is not a picture or a video.")
        return container


def _pictures(
    container: av.container.InputContainer, stream: av.VideoStream
) -> Iterator[av.VideoFrame | None]:
    """Every picture that can be decoded, and None for each piece of damage."""
    try:
        for packet in container.demux(stream):
            yield from decode_whole(stream, packet)
    except av.FFmpegError:
        yield None
        with suppress(av.FFmpegError):
            yield from stream.decode(None)


def decode_whole(
    stream: av.VideoStream, packet: "av.Packet[Any]"
) -> Sequence[av.VideoFrame | None]:
    """The pictures in a packet, or one None if it is damaged."""
    # A decoder would fill in half a JPEG with grey, and call it a picture.
    jpeg = stream.codec.name == "mjpeg" and packet.size > 0
    torn = jpeg and _END_OF_JPEG not in bytes(packet).rstrip(b"\0")[-64:]
    try:
        return [None] if torn or packet.is_corrupt else stream.decode(packet)
    except av.FFmpegError:
        return [None]


def to_pixels(picture: av.VideoFrame) -> Array:
    """Grey or RGB, 8 or 16 bits as the video is, and turned as a player shows it."""
    components = picture.format.components
    deep = components[0].bits > 8
    if len(components) < 3 and not picture.format.has_palette:
        layout = "gray16le" if deep else "gray"
    else:
        layout = "rgb48le" if deep else "rgb24"
    return np.rot90(picture.to_ndarray(format=layout), round(picture.rotation / 90))
