"""Dust and hot pixels that stay put while the specimen moves, with no flat or dark."""

from functools import cache

import numpy as np
import pytest

from harness import fused, read_json, run_live, write_frames
from sweepfuse.pipeline import Config, Stacker, fuse
from sweepfuse.stages.capture.formats import picture_files
from sweepfuse.stages.frames import FrameFormat
from sweepfuse.stages.geometry.pose import IDENTITY, Pose
from sweepfuse.stages.imaging.filters import gaussian
from sweepfuse.stages.sensor.filling import Filler
from sweepfuse.stages.sensor.marks import Mark, find_marks
from sweepfuse.stages.sensor.samples import Sample, Sampler
from sweepfuse.tools.scenes import microscope, record

OFF = Config().updated({"capture.fill_marks": False})
SMALL = {"width": 320, "height": 240, "steps": 16, "blur": 3}


@cache
def breathing(scene="tissue", **changes):
    return record(microscope(scene, breathing=8, **changes))


def psnr(picture, truth):
    return 10 * np.log10(255**2 / np.mean((picture - truth.astype(float))[24:-24, 24:-24] ** 2))


def sampled(frames, poses):
    sampler = Sampler(FrameFormat.of(frames[0]))
    for position, (frame, pose) in enumerate(zip(frames, poses, strict=True)):
        sampler.add(np.atleast_3d(frame), pose, position)
    return sampler.samples


def shifted(right):
    return Pose((1.0, 0.0, float(right), 0.0, 1.0, 0.0))


def test_forty_specks_and_ten_hot_pixels_cost_under_2_db():
    clean, marked = breathing(steps=20), breathing(steps=20, dust=40, hot_pixels=10)
    yardstick, result = fuse(clean.frames), fuse(marked.frames)
    best = psnr(yardstick.image, clean.picture)
    assert psnr(fuse(marked.frames, OFF).image, clean.picture) < best - 5
    assert psnr(result.image, clean.picture) > best - 2
    assert not any("Filled in" in warning for warning in yardstick.description.warnings)
    assert any("specks of dust and" in warning for warning in result.description.warnings)


@pytest.mark.parametrize("method", ["auto", "cli-s", "pyramid"])
def test_hot_pixels_leave_no_trail_in_picture_or_heights(method):
    sweep = record(microscope("tissue", drift=2, **SMALL))
    hot = tuple(np.random.default_rng(3).integers(40, (200, 280), (15, 2)).T)
    frames = [frame.copy() for frame in sweep.frames]
    for frame in frames:
        frame[hot] = 255
    clean, result = fuse(sweep.frames, method=method), fuse(frames, method=method)
    spoilt, inner = fuse(frames, OFF, method=method), np.s_[30:-30, 40:-10]
    assert (spoilt.image - sweep.picture.astype(int))[inner].max() > 80
    assert (result.image - sweep.picture.astype(int))[inner].max() < 40
    errors = [np.abs(each.depth - sweep.height)[inner].max() for each in (clean, result)]
    assert errors[1] < errors[0] + 0.5
    assert any("15 hot pixels" in warning for warning in result.description.warnings)


@pytest.mark.parametrize("scene", ["leaf", "cells", "print", "glints", "faint"])
def test_a_clean_sensor_has_no_marks(scene):
    sweep = breathing(scene, width=320, height=240, steps=11)
    assert find_marks(sampled(sweep.frames, sweep.poses)) == []


def test_a_dot_is_a_mark_only_where_the_specimen_moves_under_it():
    sweep = breathing(**SMALL)
    frames = [frame.copy() for frame in sweep.frames]
    for frame in frames:
        frame[118:122, 158:162] = frame[58:62, 58:62] = 10
    (mark,) = find_marks(sampled(frames, sweep.poses))
    assert (mark.rows.mean(), mark.columns.mean()) == pytest.approx((59.5, 59.5), abs=1)
    assert len(sampled(frames, [IDENTITY] * len(frames))) == 1


@pytest.mark.parametrize("moving", [False, True])
def test_beads_are_no_marks(moving):
    """Either they stay sharp and move with the poses, or they blur and the poses are wrong."""
    rng = np.random.default_rng(0)
    beads = 30_000.0 * (rng.random((120, 160)) < 0.002)
    lights = [
        np.roll(gaussian(beads, 0.7), z, 1) if moving else gaussian(beads, 0.7 + abs(z - 5) / 3)
        for z in range(11)
    ]
    frames = [rng.poisson(100 + light).astype(np.uint16) for light in lights]
    assert find_marks(sampled(frames, [shifted(z) for z in range(11)])) == []


def test_what_an_opaque_speck_hides_comes_from_another_frame():
    scene = np.random.default_rng(0).integers(60, 200, (40, 80), np.uint8)
    rows, columns = np.mgrid[18:23, 18:23].reshape(2, -1)
    frames = [np.roll(scene, 8 * z, 1) for z in range(3)]
    for frame in frames:
        frame[rows, columns] = 0
    samples = [Sample(frame, shifted(8 * z), z) for z, frame in enumerate(frames)]
    filler = Filler([Mark(rows, columns, np.zeros(25), bright=False)], samples)
    assert np.array_equal(filler.filled(frames[0][..., None], IDENTITY, 0)[..., 0], scene)


def test_the_samples_span_a_long_sweep_in_bounded_memory():
    samples = sampled([np.zeros((8, 8), np.uint8)] * 1000, [shifted(z) for z in range(1000)])
    assert 6 <= len(samples) <= 12
    assert samples[-1].position > 800


def test_a_moving_stack_with_no_marks_is_read_once(shaky_sweep, tmp_path, monkeypatch):
    folder, read, reads = write_frames(shaky_sweep.frames, tmp_path), picture_files.read_picture, []
    monkeypatch.setattr(picture_files, "read_picture", lambda at: reads.append(at) or read(at))
    fuse(folder)
    assert len(reads) == len(shaky_sweep.frames) + 1  # the first also tells the format


def stacked(frames, **changes):
    stacker = Stacker(Config().updated(changes))
    for frame in frames:
        stacker.add(frame)
    return stacker.result()


def test_with_frames_lost_only_the_trails_are_patched():
    sweep = breathing(**SMALL, dust=8, hot_pixels=4)
    spoilt = stacked(sweep.frames, **{"fuse.memory": 1, "capture.fill_marks": False})
    patched = stacked(sweep.frames, **{"fuse.memory": 1})
    assert psnr(patched.image, sweep.picture) > psnr(spoilt.image, sweep.picture) + 1
    assert np.mean(patched.image != spoilt.image) < 0.15


def test_with_too_few_frames_kept_the_marks_are_only_named():
    sweep = breathing(steps=40, hot_pixels=10)
    result = stacked(sweep.frames, **{"fuse.memory": 1})
    assert any("only 2 of the 40 frames" in warning for warning in result.description.warnings)


def test_the_processes_fill_in_as_stacker_does(tmp_path):
    sweep = breathing(**SMALL, dust=8, hot_pixels=4)
    _, (saved,) = run_live(write_frames(sweep.frames, tmp_path / "frames"), tmp_path / "out")
    assert np.array_equal(fused(saved), stacked(sweep.frames).image)
    assert any("Filled in" in warning for warning in read_json(saved / "stack.json")["warnings"])


def test_real_hot_pixels_are_found_and_real_highlights_are_not(data):
    def notes(name):
        warnings = fuse(data / "stacks" / name).description.warnings
        return [warning for warning in warnings if "on the sensor" in warning]

    assert "hot pixels" in notes("handheld-largemotion")[0]
    assert notes("webcam-sweep") == []
