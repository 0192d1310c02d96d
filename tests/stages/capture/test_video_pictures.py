"""A video's frames come out as a player shows them, however they are stored."""

from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from sweepfuse.stages.capture.formats.video import VideoFile

COLOURS = np.array([[200, 60, 40], [50, 170, 90], [70, 90, 210], [128, 128, 128], [20, 20, 20]])
BT709_TO_BT2020 = [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]]
LUMA = {1: (0.2126, 0.0722), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}
"""For FFmpeg's code of each matrix, the weights of red and blue."""


def write(path, pictures, options=None, **context):
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", rate=25, options={"crf": "4"} | (options or {}))
        stream.width, stream.height = pictures[0].width, pictures[0].height
        stream.pix_fmt = pictures[0].format.name
        for name, value in context.items():
            setattr(stream.codec_context, name, value)
        for picture in [*pictures, None]:
            container.mux(stream.encode(picture))
    return path


def from_greys(greys):
    pictures = (av.VideoFrame.from_ndarray(grey, format="gray") for grey in greys)
    return [picture.reformat(format="yuv420p") for picture in pictures]


def read(path):
    return [frame.pixels if frame.usable else None for frame in VideoFile(path).frames()]


def as_read(path, signals, matrix, *, full=False, bits=10, options=None, **tags):
    """Write a flat frame for each R'G'B' from 0 to 1, and give what is read, from 0 to 255."""
    (red, blue), top, pictures = LUMA[matrix], 2**bits - 1, []
    spans = (top, top, top) if full else np.array([219, 224, 224]) << bits - 8
    for r, g, b in signals:
        y = red * r + (1 - red - blue) * g + blue * b
        codes = np.multiply([y, (b - y) / (2 - 2 * blue), (r - y) / (2 - 2 * red)], spans)
        codes += np.array([0 if full else 16, 128, 128]) << bits - 8
        pictures.append(av.VideoFrame(64, 64, "yuv420p10le" if bits == 10 else "yuv420p"))
        for plane, code in zip(pictures[-1].planes, codes, strict=True):
            np.frombuffer(plane, np.uint16 if bits == 10 else np.uint8)[:] = round(code)
    write(path, pictures, options, colorspace=matrix, color_range=1 + full, **tags)
    return np.array([frame[32, 32] for frame in read(path)]) / (257 if bits == 10 else 1)


def hlg(light):
    light = 0.265 * light
    upper = 0.17883277 * np.log(np.maximum(12 * light - 0.28466892, 1e-9)) + 0.55991073
    return np.where(light > 1 / 12, upper, np.sqrt(3 * light))


def pq(light):
    power = (light * 0.0203) ** (2610 / 16384)
    return ((3424 + 2413 * 32 * power) / (4096 + 2392 * 32 * power)) ** (2523 / 32)


@pytest.mark.parametrize("matrix", LUMA)
@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("bits", [8, 10])
def test_the_stated_matrix_and_range_are_used(tmp_path, matrix, full, bits):
    found = as_read(tmp_path / "a.mp4", COLOURS / 255, matrix, full=full, bits=bits)
    assert np.abs(found - COLOURS).max() <= 3


def test_deinterlacing_keeps_the_matrix_and_range(tmp_path):
    steady, options = np.tile(COLOURS[0], (3, 1)), {"x264-params": "tff=1"}
    found = as_read(tmp_path / "a.mp4", steady / 255, 1, full=True, options=options)
    assert np.abs(found - steady).max() <= 3


@pytest.mark.parametrize(("code", "curve"), [(18, hlg), (16, pq), (14, lambda x: x ** (1 / 2.2))])
def test_hdr_and_wide_colours_come_out_as_srgb(tmp_path, code, curve):
    signals = curve((COLOURS / 255) ** 2.2 @ np.transpose(BT709_TO_BT2020))
    found = as_read(tmp_path / "a.mov", signals, 9, color_primaries=9, color_trc=code)
    assert np.abs(found - COLOURS).max() <= 4


def test_highlights_above_paper_white_are_not_clipped(tmp_path):
    signals = hlg(np.outer([1, 1.5, 2.5, 3.5], [1, 1, 1]))
    found = as_read(tmp_path / "a.mov", signals, 9, color_primaries=9, color_trc=18)[:, 1]
    assert (np.diff([230, *found, 255]) > 0).all()


@pytest.mark.parametrize(("aspect", "shape"), [("4/3", (48, 80)), ("8/9", (54, 60))])
def test_pixels_are_made_square(tmp_path, aspect, shape):
    pictures = from_greys(np.zeros((2, 48, 60), np.uint8))
    path = write(tmp_path / "a.mp4", pictures, sample_aspect_ratio=Fraction(aspect))
    assert [frame.shape[:2] for frame in read(path)] == [shape] * 2


def moving_bar(path, order, count, **options):
    """A bar that moves 4 pixels from each field to the next, and the frames that it should give."""
    fields = np.full((2 * count, 64, 160), 40, np.uint8)
    for at, field in enumerate(fields):
        field[:, 4 * at + 8 : 4 * at + 14] = 200
    woven, second = fields[::2].copy(), np.s_[:, int(order == "tff") :: 2]
    woven[second] = fields[1::2][second]
    # The encoder takes the order of the fields from each picture, where only a filter can set it.
    graph, pictures = av.filter.Graph(), []
    source = graph.add("buffer", "video_size=160x64:pix_fmt=yuv420p:time_base=1/25")
    graph.link_nodes(source, graph.add("setfield", order), graph.add("buffersink")).configure()
    for at, picture in enumerate(from_greys(woven)):
        picture.pts = at
        graph.push(picture)
        pictures.append(graph.pull())
    return write(path, pictures, {"x264-params": f"{order}=1"} | options), fields[::2]


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_each_interlaced_frame_gives_its_first_field(tmp_path, order):
    path, wanted = moving_bar(tmp_path / "a.mp4", order, 6)
    for frame, field in zip(read(path), wanted, strict=True):
        assert cv2.absdiff(frame[..., 1], field)[4:-4].max() < 20


def test_a_loss_in_an_interlaced_video_keeps_its_place(tmp_path):
    path, wanted = moving_bar(tmp_path / "a.mp4", "tff", 8, g="1")
    with av.open(path) as container:
        start, size = [(packet.pos, packet.size) for packet in container.demux()][4]
    data = path.read_bytes()
    path.write_bytes(data[:start] + b"\xff" * size + data[start + size :])
    frames = read(path)
    assert [frame is None for frame in frames] == [at == 4 for at in range(8)]
    for at in (3, 5):
        assert cv2.absdiff(frames[at][..., 1], wanted[at])[4:-4].max() < 20
