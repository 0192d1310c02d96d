"""A decoder's pictures in; frames as a player shows them out: whole, upright and in proportion."""

from collections.abc import Iterator
from fractions import Fraction

import av
import av.filter
import cv2
import numpy as np

from ...frames import UNREADABLE, Array, Frame
from .video_colours import for_ordinary_screen

_MOST_STRETCH = 4
"""Pixels that are said to be longer than this many times their breadth are taken for square, since
the number is then most likely damaged. Anamorphic lenses reach 2."""


def as_shown(pictures: Iterator[av.VideoFrame | None], aspect: Fraction | None) -> Iterator[Frame]:
    """One frame for each picture, or `UNREADABLE` for None. `aspect` is that of a pixel."""
    stretch = float(aspect) if aspect and 1 / _MOST_STRETCH <= aspect <= _MOST_STRETCH else 1.0
    for picture in _deinterlaced(pictures):
        yield UNREADABLE if picture is None else _to_frame(picture, stretch)


def _deinterlaced(pictures: Iterator[av.VideoFrame | None]) -> Iterator[av.VideoFrame | None]:
    """The filter holds a picture back, so it is emptied before anything else may pass."""
    run = _Deinterlacer()
    try:
        for picture in pictures:
            if picture is not None and picture.interlaced_frame:
                yield from run.add(picture)
            else:
                yield from run.finish()
                yield picture
    except av.FFmpegError:
        yield from run.finish()
        raise
    yield from run.finish()


class _Deinterlacer:
    """Keeps each picture's first field, and of its second what has not changed meanwhile."""

    def __init__(self) -> None:
        self._graph: av.filter.Graph | None = None
        self._layout: dict[str, str] = {}
        self._count = 0

    def add(self, picture: av.VideoFrame) -> Iterator[av.VideoFrame]:
        layout = {
            "video_size": f"{picture.width}x{picture.height}",
            "pix_fmt": picture.format.name,
            "colorspace": str(int(picture.colorspace)),
            "range": str(int(picture.color_range)),
        }
        if layout != self._layout:
            yield from self.finish()
        if self._graph is None:
            self._graph, self._layout = av.filter.Graph(), layout
            source = self._graph.add("buffer", None, time_base="1/25", **layout)
            weave, sink = self._graph.add("bwdif", "send_frame"), self._graph.add("buffersink")
            self._graph.link_nodes(source, weave, sink).configure()
        picture.pts, self._count = self._count, self._count + 1
        self._graph.vpush(picture)
        yield from _ready(self._graph)

    def finish(self) -> Iterator[av.VideoFrame]:
        graph, self._graph = self._graph, None
        if graph:
            graph.vpush(None)
            yield from _ready(graph)


def _ready(graph: av.filter.Graph) -> Iterator[av.VideoFrame]:
    while True:
        try:
            yield graph.vpull()
        except (av.BlockingIOError, av.EOFError):
            return


def _to_frame(picture: av.VideoFrame, stretch: float) -> Frame:
    """Grey or RGB, and 8 or 16 bits, as the video is."""
    components = picture.format.components
    over_8_bits = components[0].bits > 8
    if len(components) < 3 and not picture.format.has_palette:
        layout = "gray16le" if over_8_bits else "gray"
    else:
        layout = "rgb48le" if over_8_bits else "rgb24"
    pixels: Array = picture.to_ndarray(format=layout)
    # Pixels are made square by stretching, never by squeezing, so that no detail is lost.
    size = round(picture.width * max(stretch, 1)), round(picture.height / min(stretch, 1))
    if size != (picture.width, picture.height):
        pixels = cv2.resize(pixels, size, interpolation=cv2.INTER_CUBIC)
    pixels = for_ordinary_screen(pixels, picture.color_trc, picture.color_primaries)
    return Frame(np.rot90(pixels, round(picture.rotation / 90)))
