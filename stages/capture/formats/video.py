"""Reads a video file through FFmpeg, and gives its frames with the lost ones marked."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import av

from ...errors import InputError
from ...frames import Frame, FrameFormat
from ..settings import CaptureSettings
from ..source import Source
from .video_decoding import VideoDecoder

log = logging.getLogger(__name__)

_COMPLETE_SHARE = 0.9
"""A video whose frames end before this share of its stated duration is called cut short. Higher
notices smaller losses, and warns about more sound files whose duration is only an estimate."""

_SLACK_FRAMES = 2
"""Frames by which a video may end earlier still, which spares short videos a false warning."""


class VideoFile(Source):
    replays = True

    def __init__(self, path: Path) -> None:
        self._path = path
        self._warned = False
        with self._open() as container:
            stream = container.streams.video[0]
            self.count = stream.frames or None
            # With sound, the duration may be that of the sound.
            only_video = len(container.streams) == 1
            self._seconds = (container.duration or 0) / av.time_base if only_video else 0.0
            if stream.width and stream.height:
                FrameFormat(stream.height, stream.width, 3, "uint8")  # refuses a huge frame

    def frames(self) -> Iterator[Frame]:
        count = lost = 0
        cut_short = False
        with self._open() as container:
            decoder = VideoDecoder(container)
            try:
                for frame in decoder.frames():
                    name = f"Frame {count} of {self._path}"
                    count += 1
                    lost += not frame.usable
                    yield replace(frame, name=name) if frame.usable else frame
                cut_short = self._ends_early(decoder.seconds_reached, count)
            except av.FFmpegError:
                cut_short = True
            finally:  # also when the caller wants only the first frames
                if lost < count and (lost or cut_short):
                    self._warn_once(count, lost)
        if lost == count:
            raise InputError(f"{self._path} holds no frame that can be decoded.")

    def _ends_early(self, seconds_reached: float, count: int) -> bool:
        slack = _SLACK_FRAMES * seconds_reached / max(count, 1)
        return 0 < seconds_reached < _COMPLETE_SHARE * self._seconds - slack

    def _warn_once(self, count: int, lost: int) -> None:
        if self._warned:
            return
        self._warned = True
        outcome = f"using the {count} frames it has"
        if lost:
            outcome = f"{lost} of its {count} frames cannot be decoded and will count as rejected"
        log.warning("%s is cut short or damaged; %s.", self._path, outcome)

    def _open(self) -> av.container.InputContainer:
        options = {"protocol_whitelist": "file"}
        if self._path.suffix.lower() == ".avi":
            # This makes FFmpeg follow the file's index. Otherwise it passes over a frame whose
            # header is damaged, and numbers the later ones as if it had never been there.
            options["fflags"] = "+sortdts"
        try:
            # The prefix keeps a file called "a:b.mp4" from being taken for an address.
            container = av.open(f"file:{self._path}", options=options)
        except av.FFmpegError as error:
            raise InputError(
                f"{self._path} is not a picture or a video that can be read ({error.strerror})."
            ) from error
        # FFmpeg's "tty" format would render a text file as a video.
        if not container.streams.video or container.format.name == "tty":
            container.close()
            raise InputError(f"{self._path} is not a picture or a video.")
        return container


def open_stack(path: Path, settings: CaptureSettings) -> Source:
    return VideoFile(path)
