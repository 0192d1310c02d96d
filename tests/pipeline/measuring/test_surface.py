import csv
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import cv2
import gsffile
import numpy as np
import pytest
import tifffile
import x3pio
from PIL import Image

from sweepfuse.pipeline import Config, Surface, fuse
from sweepfuse.pipeline.core.result import Calibration
from sweepfuse.pipeline.live.ipc.handover import hand_over, take_over
from sweepfuse.pipeline.outputs.checkpoint import Checkpoint
from sweepfuse.pipeline.outputs.saved_stack import save_numbered
from sweepfuse.stages.capture.formats.listing import is_ours
from sweepfuse.stages.capture.source import Optical

RELEASED = Path(__file__).parents[2] / "released/0.1.0"
STEP = (10, 10, 100, 200), (200, 10, 100, 200)
HOSTILE = '=1+2;@A1 </title><script>alert("é")</script>\nXRes = 1\0&'


@pytest.fixture(scope="module")
def result(sweep):
    """A step of 6 µm on a slope, with a hole, and pixels that are not square."""
    fused, (y, x) = fuse(sweep.frames), np.mgrid[:240, :320]
    hole = (abs(x - 50) < 20) & (abs(y - 50) < 20)
    units = Calibration(pixel_size_um=0.5, pixel_height_um=0.75, z_step_um=2, depth_unit="um")
    return replace(
        fused,
        depth=(0.02 * x + 0.01 * y + 6 * (x > 160) + 30 * hole).astype(np.float32),
        uncertainty=(0.1 + x / 3000).astype(np.float32),
        validity=hole.astype(np.uint8),
        description=fused.description.model_copy(update={"calibration": units, "warnings": []}),
    )


@pytest.fixture
def stack(result, tmp_path):
    return save_numbered(result, Optical(), tmp_path / "out")


def run(*arguments, status=0):
    command = [sys.executable, "-m", "sweepfuse.pipeline", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == status, done.stderr
    return done.stderr if status else done.stdout


def test_every_stored_form_measures_as_the_result_does(result, stack, tmp_path):
    alone = shutil.copy(stack / "depth.tif", tmp_path / "alone.tif")
    checkpoint = Checkpoint(tmp_path / "killed")
    checkpoint.write(result, Optical())
    handed = take_over(hand_over(result, tmp_path))
    request = {"level": True, "step": STEP, "roughness": True, "profile": [(0, 0), (300, 200)]}
    expected = Surface(result).measure(**request)
    assert (expected.step.value, expected.unit) == (pytest.approx(6), "µm")
    for source in (stack, alone, handed, *(tmp_path / "killed").iterdir()):
        assert Surface(source).measure(**request) == expected
    checkpoint.discard()


def test_other_readers_still_see_one_float_map(result, stack):
    path = stack / "depth.tif"
    with tifffile.TiffFile(path) as file, Image.open(path) as picture:
        assert (len(file.pages), file.imagej_metadata["images"]) == (1, 1)
        assert file.pages.first.resolution == pytest.approx((2, 4 / 3))
        assert np.array_equal(file.asarray(), result.depth)
        assert np.array_equal(picture, result.depth)
    assert is_ours(path)


def test_a_plane_for_each_channel_needs_a_choice(result, tmp_path):
    names = "depth", "confidence", "uncertainty", "validity"
    planes = {name: np.dstack([getattr(result, name)] * 3) for name in names}
    planes["depth"][..., 1] *= 2
    stack = save_numbered(replace(result, **planes), Optical(), tmp_path)
    with pytest.raises(ValueError, match="--channel, from 0 to 2"):
        Surface(stack)
    assert Surface(stack, channel=1).measure(level=True, step=STEP).step.value == pytest.approx(12)


def test_a_stack_of_the_first_release_is_measured_by_its_confidence(tmp_path):
    stack = shutil.copytree(RELEASED / "stacks/0001", tmp_path / "old")
    for source in (stack, shutil.copy(stack / "depth.tif", tmp_path)):
        answer = Surface(source).measure(level=True)
        assert (answer.unit, answer.measured) == ("µm", 1)
        assert any("no uncertainty" in warning for warning in answer.warnings)
    depth = tifffile.imread(stack / "depth.tif")
    confidence, depth[-1] = np.ones_like(depth), 18  # the last frame's z
    confidence[:8] = 0.3
    tifffile.imwrite(stack / "confidence.tif", confidence)
    tifffile.imwrite(stack / "depth.tif", depth)
    left_out = np.isnan(Surface(stack).heights()).all(axis=1)
    assert np.flatnonzero(left_out).tolist() == [*range(8), len(depth) - 1]


def test_a_foreign_map_has_no_unit_until_it_is_given_one(result, tmp_path):
    heights = np.where(result.validity, np.nan, result.depth.astype(float))
    heights[0, 0] = np.inf
    notes = {"unit": "um", "spacing": 3}
    path = tmp_path / "foreign.tif"
    tifffile.imwrite(path, heights.astype("f4"), imagej=True, resolution=(2, 1), metadata=notes)
    answer = Surface(path).measure(level=True, step=STEP, profile=[(5, 100), (5, 200)])
    assert (answer.unit, answer.step.value) == ("frames", pytest.approx(6))
    assert answer.profile.segments[0].length.value == 100
    assert any("what unit" in warning for warning in answer.warnings)
    with pytest.raises(ValueError, match="Give --z-step,"):
        Surface(path).export(tmp_path / "a.x3p")
    Surface(path).export(tmp_path / "a.gsf")
    assert "ZUnits" not in gsffile.read_gsf(tmp_path / "a.gsf")[1]
    assert Surface(path, z_step=2).measure(level=True, step=STEP).step.value == pytest.approx(12)


def test_what_is_no_height_map_is_refused(stack):
    (cut := stack / "cut.tif").write_bytes((stack / "depth.tif").read_bytes()[:5000])
    for path in (stack / "fused.tif", stack / "stack.json", stack.parent, stack / "none", cut):
        with pytest.raises(ValueError, match=path.name):
            Surface(path)


def test_outside_readers_open_the_surface_files(result, tmp_path):
    for name in ("a.x3p", "a.gsf"):
        Surface(result).export(tmp_path / name, name=HOSTILE, note=HOSTILE)
    metres = np.where(result.validity, np.nan, result.depth * 1e-6)
    file = x3pio.read(tmp_path / "a.x3p")
    np.testing.assert_allclose(file.layers[0].z, metres, rtol=1e-6)
    assert file.layers[0].points()[1, 1, :2] == pytest.approx([0.5e-6, 0.75e-6])
    assert '<script>alert("é")' in file.metadata.comment
    heights, header = gsffile.read_gsf(tmp_path / "a.gsf")
    np.testing.assert_allclose(heights, metres, rtol=1e-6)
    assert (header["XReal"], header["YReal"]) == pytest.approx((160e-6, 180e-6))
    assert (header["XYUnits"], header["ZUnits"]) == ("m", "m")


def test_the_command_prints_json_and_keeps_text_as_text(stack, tmp_path):
    text = HOSTILE.replace("\0", "")
    asked = "--level", "--roughness", "--step", "10,10,100,200", "200,10,100,200"
    line = "--profile", "0,50", "319,50", "--via", "100,50"
    files = "--export", tmp_path / "a.csv", "--export", tmp_path / "a.html"
    printed = run("measure", stack, *asked, *line, *files, "--name", text, "--note", text, "--json")
    answer = json.loads(printed)
    assert (answer["unit"], answer["measured"]) == ("µm", pytest.approx(1 - 39**2 / 76800))
    assert all(set(answer[key]) == {"value", "uncertainty"} for key in ("step", "Sa", "Sq", "Sz"))
    assert answer["step"]["value"] == pytest.approx(6)

    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = {row["quantity"]: row for row in csv.DictReader(file)}
    assert float(rows["Step"]["value"]) == answer["step"]["value"]
    assert rows["Name"]["text"].startswith("'=1+2;'@A1")

    tags, words, page = [], [], HTMLParser()
    page.handle_starttag, page.handle_data = lambda tag, _: tags.append(tag), words.append
    page.feed((tmp_path / "a.html").read_text("utf-8"))
    assert "script" not in tags
    assert (tags.count("image"), tags.count("polygon")) == (2, 2)
    assert text in words
    assert "needs a plane" in run("measure", stack, "--volume", status=2)


def test_a_calibrated_objective_serves_frames_of_its_size_only(sweep, tmp_path, monkeypatch):
    monkeypatch.setenv("SWEEPFUSE_OBJECTIVES", str(kept := tmp_path / "new" / "objectives.json"))
    lines = np.tile(np.where(np.arange(320) % 16 < 3, 40, 200), (240, 1)).astype(np.uint8)
    cv2.imwrite(picture := tmp_path / "scale.png", lines)
    run("calibrate", picture, "--division", 100, "--objective", "10x")
    run("calibrate", picture, "--division", 10, "--objective", "10x")
    assert len(json.loads(kept.read_text("utf-8"))["objectives"]) == 1
    config = Config().updated({"capture.objective": "10x"})
    calibration = fuse(sweep.frames, config).description.calibration
    assert calibration.pixel_size_um == pytest.approx(0.625, rel=1e-4)
    assert 0 < calibration.pixel_size_uncertainty_um < 0.001
    with pytest.raises(ValueError, match="at 320×240, not at 160×120"):
        fuse([frame[::2, ::2] for frame in sweep.frames], config)
    with pytest.raises(ValueError, match="holds '10x'"):
        fuse(sweep.frames, config.updated({"capture.objective": "20x"}))
    kept.write_text('{"version": 2}')
    assert "later" in run("calibrate", picture, "--division", 10, "--objective", "5x", status=2)
    assert kept.read_text() == '{"version": 2}'
