"""Writes pictures as a video that stays playable, up to its last second, after a kill."""

from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np

from ...stages.frames import Array
from ...stages.imaging.display import Range, display_range, visible

_TICK = Fraction(1, 1000)
"""Seconds: the unit of the frames' timestamps."""
_KEY_INTERVAL = 0.5
"""Seconds between key frames. MP4 is written at each key frame, so less loses less to a kill,
and makes a larger file."""
_H264_CRF = 20
"""x264's constant rate factor, from 0 to 51. Lower keeps more detail, in a larger file."""
_BT601 = 6
"""FFmpeg's code for that colour space."""
_LOSSLESS = {
    ("uint8", 1): ("gray", "gray"),
    ("uint8", 3): ("rgb24", "bgr0"),
    ("uint16", 1): ("gray16le", "gray16le"),
    ("uint16", 3): ("rgb48le", "gbrp16le"),
}
"""For each (type, channels): FFmpeg's name for our pixel format, and for the one FFV1 stores."""


class VideoWriter:
    """Each picture is shown from its own time until the next one's. The first sets the size."""

    def __init__(self, path: Path) -> None:
        self._lossless = path.suffix.lower() == ".mkv"
        name, options = "mp4", {"movflags": "frag_keyframe+empty_moov+default_base_moof"}
        if self._lossless:
            name, options = "matroska", {"cluster_time_limit": "200"}
        self._container = av.open(f"file:{path}", "w", name, options | {"flush_packets": "1"})
        self._stream: av.VideoStream | None = None
        self._start = self._key_time = 0.0
        self._last_tick = -1
        self._limits: Range | None = None

    def write(self, picture: Array, at: float) -> None:
        """Add a (height, width, channels) picture that was taken at a time in seconds."""
        layouts = _LOSSLESS.get((picture.dtype.name, picture.shape[2])) if self._lossless else None
        if layouts is None:
            picture, layouts = self._visible(picture), _LOSSLESS["uint8", 3]
        if self._stream is None:
            self._stream, self._start = self._add_stream(picture.shape, layouts[1]), at
        picture = _fitted(picture, self._stream.height, self._stream.width)
        if self._lossless:
            frame = av.VideoFrame.from_ndarray(np.squeeze(picture), format=layouts[0])
        else:
            planes: Array = cv2.cvtColor(picture, cv2.COLOR_RGB2YUV_I420)
            frame = av.VideoFrame.from_numpy_buffer(planes, format="yuv420p")
        frame.pts = self._last_tick = max(self._last_tick + 1, round((at - self._start) / _TICK))
        frame.time_base = _TICK
        if at - self._key_time >= _KEY_INTERVAL:
            frame.pict_type, self._key_time = av.video.frame.PictureType.I, at
        self._container.mux(self._stream.encode(frame))

    def close(self) -> None:
        try:
            if self._stream:
                self._container.mux(self._stream.encode(None))
        finally:
            self._container.close()

    def _visible(self, picture: Array) -> Array:
        """As 8-bit RGB. The display range only ever widens, so that the video does not flicker."""
        low, high = display_range(picture)
        before = self._limits or (low, high)
        self._limits = min(low, before[0]), max(high, before[1])
        return visible(picture, self._limits)

    def _add_stream(self, shape: tuple[int, ...], stored: str) -> av.VideoStream:
        if self._lossless:
            stream = self._container.add_stream("ffv1", rate=30, options={"g": "1"})
            stream.height, stream.width, stream.pix_fmt = shape[0], shape[1], stored
        else:
            options = {"preset": "ultrafast", "tune": "zerolatency", "crf": str(_H264_CRF)}
            stream = self._container.add_stream("libx264", rate=30, options=options)
            # 4:2:0, which browsers need, has no odd sizes. OpenCV converts to it by BT.601.
            stream.height, stream.width = shape[0] + shape[0] % 2, shape[1] + shape[1] % 2
            stream.pix_fmt, stream.codec_context.colorspace = "yuv420p", _BT601
        stream.time_base = stream.codec_context.time_base = _TICK
        stream.codec_context.thread_count = 1
        return stream


def _fitted(picture: Array, height: int, width: int) -> Array:
    """Padded to the video's size, and scaled first if the camera has changed its own."""
    rows, columns = picture.shape[:2]
    if not (0 <= height - rows <= 1 and 0 <= width - columns <= 1):
        scale = min(height / rows, width / columns)
        rows, columns = max(1, int(rows * scale)), max(1, int(columns * scale))
        picture = cv2.resize(picture, (columns, rows), interpolation=cv2.INTER_AREA)
    if (rows, columns) == (height, width):
        return picture
    border = (
        cv2.BORDER_REPLICATE if max(height - rows, width - columns) == 1 else cv2.BORDER_CONSTANT
    )
    return cv2.copyMakeBorder(picture, 0, height - rows, 0, width - columns, border)
