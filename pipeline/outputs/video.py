"""Writing video that stays playable, up to its last second, if the program is killed."""

from fractions import Fraction
from pathlib import Path

import av
import cv2

from ...stages.errors import InputError
from ...stages.frames import Array

_TICK = Fraction(1, 1000)
_KEY_INTERVAL = 0.7
"""Seconds between key frames. MP4 is written a group at a time, so a kill loses the last group."""
_CONTAINERS = {
    ".mp4": ("mp4", {"movflags": "frag_keyframe+empty_moov+default_base_moof"}),
    ".mkv": ("matroska", {"cluster_time_limit": "200"}),
}


def require_video_suffix(path: Path) -> None:
    if path.suffix.lower() not in _CONTAINERS:
        raise InputError(f"A recording must end in .mp4 or .mkv, which {path} does not.")


class VideoWriter:
    """H.264 in which each picture is shown from its own time until the next one's."""

    def __init__(self, path: Path, size: tuple[int, ...]) -> None:
        name, options = _CONTAINERS[path.suffix.lower()]
        self._container = av.open(f"file:{path}", "w", name, options | {"flush_packets": "1"})
        self._stream = self._container.add_stream(
            "libx264", rate=30, options={"preset": "ultrafast", "tune": "zerolatency", "crf": "20"}
        )
        # 4:2:0, which browsers need, has no odd sizes.
        self._padding = size[0] % 2, size[1] % 2
        self._stream.height, self._stream.width = size[0] + size[0] % 2, size[1] + size[1] % 2
        self._stream.pix_fmt = "yuv420p"
        self._stream.time_base = self._stream.codec_context.time_base = _TICK
        self._stream.codec_context.thread_count = 1
        self._stream.codec_context.colorspace = 6  # BT.601, which OpenCV's conversion uses
        self._last_tick, self._key_time = -1, -_KEY_INTERVAL

    def write(self, picture: Array, seconds: float) -> None:
        """Add an 8-bit RGB picture, `seconds` after the start."""
        if any(self._padding):
            bottom, right = self._padding
            picture = cv2.copyMakeBorder(picture, 0, bottom, 0, right, cv2.BORDER_REPLICATE)
        planes: Array = cv2.cvtColor(picture, cv2.COLOR_RGB2YUV_I420)
        frame = av.VideoFrame.from_ndarray(planes, format="yuv420p")
        frame.pts = self._last_tick = max(self._last_tick + 1, round(seconds / _TICK))
        frame.time_base = _TICK
        if seconds - self._key_time >= _KEY_INTERVAL:
            frame.pict_type, self._key_time = av.video.frame.PictureType.I, seconds
        self._container.mux(self._stream.encode(frame))

    def close(self) -> None:
        try:
            self._container.mux(self._stream.encode(None))
        finally:
            self._container.close()
