"""Pixels that are clear, or are not numbers, neither spoil a result nor get lost."""

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from harness import read_video, run_live, write_frames
from sweepfuse.pipeline import Config, Stacker, fuse
from sweepfuse.pipeline.core.result import Calibration
from sweepfuse.pipeline.live.ipc.shared_arrays import SharedArrays
from sweepfuse.pipeline.outputs.pictures import write_picture
from sweepfuse.pipeline.server.forms import ViewRequest
from sweepfuse.pipeline.server.rendering import Part, shown
from sweepfuse.stages.capture.source import Optical
from sweepfuse.stages.frames import FrameFormat

SIZE = 96, 120
COUNT = 7


def blurred(picture, distance):
    return cv2.GaussianBlur(picture, (0, 0), 0.3 + 0.8 * abs(distance))


@pytest.fixture(scope="module")
def greys():
    """A flat texture that is sharp in frame 3."""
    texture = cv2.GaussianBlur(np.random.default_rng(0).normal(140, 90, SIZE), (0, 0), 1)
    return np.array([blurred(texture, at - 3) for at in range(COUNT)], np.float32)


@pytest.fixture(scope="module")
def colours(greys):
    return (greys[..., None] * (0.5, 0.9, 0.7)).astype(np.uint8)


@pytest.fixture
def disc():
    return cv2.circle(np.zeros(SIZE, np.uint8), (60, 48), 30, 255, -1)


def with_opacity(frames, mattes, folder):
    return write_frames(map(np.dstack, zip(frames, mattes, strict=True)), folder)


def test_opacity_is_that_of_the_sharpest_frame_and_leaves_the_colours_alone(
    colours, disc, tmp_path
):
    mattes = [blurred(disc, at - 3) for at in range(COUNT)]
    result, plain = fuse(with_opacity(colours, mattes, tmp_path)), fuse(colours)
    assert np.array_equal(result.image, np.dstack([plain.image, mattes[3]]))
    assert np.array_equal(result.depth, plain.depth)


def test_opaque_frames_give_the_plain_result_even_among_files_without_opacity(colours, tmp_path):
    with_opacity(colours, np.full((COUNT, *SIZE), 255, np.uint8), tmp_path)
    Image.fromarray(colours[2]).save(tmp_path / "002.png")
    assert np.array_equal(fuse(tmp_path).image, fuse(colours).image)


def test_the_black_borders_of_aligned_frames_leave_no_trace(colours, tmp_path):
    mattes = np.full((COUNT, *SIZE), 255, np.uint8)
    for at in (1, 2, 4, 5, 6):
        mattes[at, :, : 5 * at] = 0
    result = fuse(with_opacity(colours * (mattes[..., None] > 0), mattes, tmp_path))
    assert result.image.shape == (*SIZE, 3)
    assert np.abs(result.image.astype(int) - fuse(colours).image).max() <= 4


def test_the_processes_keep_opacity_and_record_it_over_white(colours, disc, tmp_path):
    folder, video = with_opacity(colours, [disc] * COUNT, tmp_path / "in"), tmp_path / "a.mkv"
    outputs = {"output__record": video, "output__record_every": "sweep"}
    _, (stack,) = run_live(folder, tmp_path / "out", **outputs)
    saved = tifffile.imread(stack / "fused.tif")
    assert np.array_equal(saved, fuse(folder).image)
    assert np.array_equal(saved[..., 3], disc)
    assert np.array_equal(read_video(video)[-1][1], np.where(disc[..., None], saved[..., :3], 255))


def test_the_page_shows_clear_pixels_as_white(colours, disc):
    memory = SharedArrays(FrameFormat(*SIZE, 3, "uint8", alpha=True), np.zeros)
    memory.canvas.preview[:], memory.canvas.opacity[..., 0] = colours[3], disc
    canvas, wanted = memory.canvas, ViewRequest()
    picture = shown(canvas.preview, Part.of(wanted, SIZE), wanted, canvas.preview, canvas.opacity)
    assert np.array_equal(picture, np.where(disc[..., None], colours[3], 255))


@pytest.mark.parametrize("suffix", ["png", "webp", "tif", "ome.tif", "bmp"])
@pytest.mark.parametrize("channels", [1, 3])
def test_opacity_is_written_or_laid_over_white(colours, disc, tmp_path, caplog, suffix, channels):
    path, colour = tmp_path / f"a.{suffix}", colours[3][..., :channels]
    write_picture(path, np.dstack([colour, disc]), Calibration(), Optical(alpha=True))
    with Image.open(path) as saved:
        found = np.asarray(saved.convert("RGBA"))
    assert (found[disc > 0, :3] == colour[disc > 0]).all()
    assert ("laid over white" in caplog.text) == (suffix == "bmp")
    if suffix == "bmp":
        assert (found[disc == 0] == 255).all()
    else:
        assert np.array_equal(found[..., 3], disc)


@pytest.mark.parametrize("method", ["auto", "cli-s", "pyramid"])
def test_holes_in_blurred_frames_leave_no_patch(greys, method):
    holed = greys.copy()
    holed[0, :40, :50], holed[5, 50:80, 60:], holed[6, ::9, ::7] = np.nan, np.inf, -np.inf
    result, clean = fuse(holed, method=method), fuse(greys, method=method)
    assert np.abs(result.image - clean.image).max() < 0.25 * clean.image.std()
    # CLI-S reads a height from the whole focus curve, so a dip anywhere in it counts for something.
    assert np.abs(result.depth - clean.depth).max() < (1 if method == "cli-s" else 0.25)
    (warning,) = set(result.description.warnings) - set(clean.description.warnings)
    assert "NaN or infinite in 3 of the 7 frames" in warning


def test_a_hole_in_the_sharpest_frame_is_filled_from_the_next_best(greys):
    holed, hole = greys.copy(), np.s_[20:70, 30:90]
    holed[3][hole] = np.nan
    stacker = Stacker(Config())
    for frame in holed:
        stacker.add(frame)
    image = fuse(holed).image
    assert np.array_equal(stacker.result().image, image)
    assert (image - greys[3])[hole].std() < 1.2 * (greys[2] - greys[3])[hole].std()


def test_what_no_frame_has_is_not_invented(greys):
    holed = greys.copy()
    holed[:, :10, :20] = np.nan
    result = fuse(holed)
    assert np.array_equal(result.image == 0, np.isnan(holed[0]))
    assert any("200 that no frame has" in warning for warning in result.description.warnings)
