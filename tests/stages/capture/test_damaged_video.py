"""A frame that damage takes from a video is counted, and later frames keep their numbers."""

import subprocess
from fractions import Fraction

import av
import numpy as np
import pytest

from sweepfuse.pipeline import fuse
from sweepfuse.stages.capture.formats.finding import open_files
from sweepfuse.stages.capture.settings import CaptureSettings

COUNT = 36
NO_B = {"x264-params": "keyint=12:scenecut=0:bframes=0:threads=1", "crf": "12"}
WITH_B = {"x264-params": "keyint=12:scenecut=0:bframes=3:b-adapt=0:threads=1", "crf": "12"}
VIDEOS = {
    "mjpeg.avi": ("mjpeg", "yuvj420p", {}),
    "ffv1.mkv": ("ffv1", "bgr0", {"level": "3", "g": "1"}),
    "ffv1_groups.mkv": ("ffv1", "bgr0", {"level": "3"}),
    "plain.mp4": ("libx264", "yuv420p", NO_B),
    "reordered.mp4": ("libx264", "yuv420p", WITH_B),
    "reordered.mkv": ("libx264", "yuv420p", WITH_B),
    "reordered.avi": ("libx264", "yuv420p", WITH_B),
    "plain.h264": ("libx264", "yuv420p", NO_B),
    "reordered.h264": ("libx264", "yuv420p", WITH_B),
}
UNEVEN_TIMES = np.cumsum([1, 1, 1, 1, 5, 1, 2, 1, 9] * 4).tolist()


def write(folder, name, times=range(COUNT)):
    codec, layout, options = VIDEOS[name]
    rng = np.random.default_rng(0)
    scene = rng.integers(60, 160, (96, 128, 1))
    with av.open(folder / name, "w") as container:
        stream = container.add_stream(codec, rate=25, options=options)
        stream.height, stream.width, stream.pix_fmt = 96, 128, layout
        for time in times:
            pixels = (scene + rng.integers(0, 30, scene.shape)).astype(np.uint8).repeat(3, axis=2)
            picture = av.VideoFrame.from_ndarray(pixels, format="rgb24")
            picture.pts, picture.time_base = time, Fraction(1, 25)
            container.mux(stream.encode(picture))
        container.mux(stream.encode())
    return folder / name


def damage(path, number, where):
    """Overwrite a part of one packet, or the container's header just before it."""
    with av.open(path) as container:
        packet = [bytes(packet) for packet in container.demux(video=0)][number]
    data = bytearray(path.read_bytes())
    at, size = data.index(packet), len(packet)
    # Without its start code, a raw packet would pass for the end of the one before it.
    first = packet.rindex(b"\0\0\1") + 5 if path.suffix == ".h264" else 0
    start, stop = {
        "whole": (first, size),
        "end": (size // 2, size),
        "middle": (size // 3, size // 3 + 20),
        "header": (-8, 0),
    }[where]
    data[at + start : at + stop] = bytes(stop - start) if where != "end" else b"\1" * (stop - start)
    path.write_bytes(data)


def read(path):
    return list(open_files([path], CaptureSettings()).frames())


def lost_numbers(frames):
    return [number for number, frame in enumerate(frames) if not frame.usable]


def assert_in_place(frames, clean, *, unsure=()):
    """Each frame has noise of its own, and so resembles its clean self more than any other."""
    assert len(frames) == COUNT
    originals = np.array([frame.pixels for frame in clean], float)
    for number, frame in enumerate(frames):
        if frame.usable and number not in unsure:
            errors = np.abs(originals - frame.pixels).mean(axis=(1, 2, 3))
            # A frame predicted from a damaged one may resemble none.
            assert errors.argmin() == number or errors.min() > 2
    assert np.array_equal(frames[-1].pixels, clean[-1].pixels)


@pytest.mark.parametrize("number", [12, 13, 15, 16])
@pytest.mark.parametrize("name", VIDEOS)
def test_a_damaged_packet_leaves_the_other_frames_in_place(tmp_path, caplog, name, number):
    clean = read(path := write(tmp_path, name))
    damage(path, number, "whole")
    source = open_files([path], CaptureSettings())
    frames = list(source.frames())
    lost = lost_numbers(frames)
    assert lost
    # With B-frames and no display times, a loss may be placed up to two runs of them late.
    untimed = name in ("reordered.avi", "reordered.h264")
    assert_in_place(frames, clean, unsure=range(lost[0] - 8, lost[0]) if untimed else ())
    again = list(source.frames_at(range(10, COUNT)))
    assert all(np.array_equal(a.pixels, b.pixels) for a, b in zip(again, frames[10:], strict=True))
    (warning,) = caplog.messages
    assert f"{len(lost)} of its {COUNT} frames" in warning


@pytest.mark.parametrize("name", VIDEOS)
def test_a_packet_with_a_damaged_end_leaves_the_other_frames_in_place(tmp_path, name):
    clean = read(path := write(tmp_path, name))
    damage(path, 15, "end")
    frames = read(path)
    assert_in_place(frames, clean)
    assert lost_numbers(frames)


def test_a_video_whose_first_frame_is_lost_keeps_its_numbers(tmp_path):
    damage(path := write(tmp_path, "mjpeg.avi"), 0, "whole")
    assert lost_numbers(read(path)) == [0]


@pytest.mark.parametrize(("name", "last"), [("ffv1.mkv", 15), ("ffv1_groups.mkv", 23)])
def test_a_slice_that_fails_its_checksum_is_not_taken_from_another_frame(tmp_path, name, last):
    damage(path := write(tmp_path, name), 15, "middle")
    assert lost_numbers(read(path)) == list(range(15, last + 1))


@pytest.mark.parametrize("name", ["mjpeg.avi", "ffv1.mkv", "reordered.mkv"])
def test_frames_that_the_container_skips_leave_the_others_in_place(tmp_path, name):
    clean = read(path := write(tmp_path, name))
    damage(path, 14, "header")
    assert_in_place(read(path), clean)


@pytest.mark.parametrize("name", VIDEOS)
def test_a_variable_frame_rate_is_no_loss(tmp_path, caplog, name):
    frames = read(write(tmp_path, name, UNEVEN_TIMES))
    assert (len(frames), lost_numbers(frames), caplog.messages) == (COUNT, [], [])


@pytest.mark.parametrize("name", ["ffv1.mkv", "reordered.mp4"])
def test_a_loss_is_found_at_a_variable_frame_rate(tmp_path, name):
    clean = read(path := write(tmp_path, name, UNEVEN_TIMES))
    damage(path, 15, "whole")
    assert_in_place(read(path), clean)


def test_two_videos_joined_end_to_end_lose_nothing(tmp_path, monkeypatch):
    monkeypatch.setitem(VIDEOS, "a.ts", VIDEOS["reordered.mp4"])
    path = write(tmp_path, "a.ts")
    path.write_bytes(2 * path.read_bytes())
    frames = read(path)
    assert len(frames) == 2 * COUNT
    assert len(lost_numbers(frames)) <= 1  # FFmpeg flags the packet at the seam


def test_a_lost_frame_is_rejected_and_shifts_no_depth(tmp_path):
    damage(path := write(tmp_path, "mjpeg.avi"), 14, "whole")
    description = fuse(path).description
    assert description.counts.frames_rejected == 1
    assert [frame.number for frame in description.frames] == [*range(14), *range(15, COUNT)]


@pytest.mark.parametrize(("name", "where"), [("plain.h264", "end"), ("reordered.h264", "whole")])
def test_a_pipe_counts_what_the_file_counts(launch, tmp_path, name, where):
    damage(path := write(tmp_path, name), 15, where)
    lost = len(lost_numbers(read(path)))
    options = "--headless", "--out", "out", "--register", "none"
    program = launch("live", "-", *options, stdin=subprocess.PIPE)
    with program.process.stdin as pipe:
        pipe.write(path.read_bytes())
    assert lost
    assert f"Fused {COUNT - lost} of {COUNT}" in program.finish()
