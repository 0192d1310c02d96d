import subprocess
import sys

import numpy as np
import pytest
import tifffile

import sweepfuse.pipeline
from harness import write_frames
from sweepfuse.pipeline import Config, Pipeline, Stacker, fuse
from sweepfuse.tools.truth import psnr


def test_little_is_exported():
    assert sorted(sweepfuse.pipeline.__all__) == [
        "Config",
        "Pipeline",
        "Stacker",
        "Surface",
        "fuse",
    ]


def test_the_result_is_far_sharper_than_any_frame(sweep):
    result = fuse(sweep.frames)
    best = max(psnr(frame, sweep.picture) for frame in sweep.frames)
    assert psnr(result.image, sweep.picture) > best + 5
    assert np.median(np.abs(result.depth - sweep.height)) < 0.3
    assert (result.depth.dtype, result.confidence.shape) == (np.float32, (240, 320))
    assert 0 <= result.confidence.min() < result.confidence.max() <= 1


def test_lists_generators_paths_and_the_stacker_agree(sweep, folder):
    stacker = Stacker()
    assert all(stacker.add(frame) for frame in sweep.frames)
    expected = stacker.result().image
    for frames in (np.array(sweep.frames), iter(sweep.frames), folder, sorted(folder.iterdir())):
        assert np.array_equal(fuse(frames).image, expected)


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("grey", [True, False])
def test_type_and_channels_are_kept(sweep, dtype, grey):
    def convert(picture):
        picture = picture.astype(dtype) * (257 if dtype == "uint16" else 1)
        return picture[..., 1] if grey else picture

    image, truth = fuse([convert(frame) for frame in sweep.frames]).image, convert(sweep.picture)
    assert (image.shape, image.dtype) == (truth.shape, truth.dtype)
    assert psnr(image, truth) > 27


def test_the_preview_grows_and_a_result_does_not_end_the_stack(sweep):
    stacker, scores = Stacker(), []
    for number, frame in enumerate(sweep.frames):
        stacker.add(frame)
        if number % 5 == 0:
            scores.append(psnr(stacker.preview(), sweep.picture))
            stacker.result()
    assert scores == sorted(scores)
    assert np.array_equal(stacker.result().image, fuse(sweep.frames).image)


def test_z_puts_the_depth_in_micrometres(sweep):
    stacker = Stacker()
    for number, frame in enumerate(sweep.frames):
        stacker.add(frame, z=100 - 2.5 * number)
    assert np.median(np.abs(stacker.result().depth - (100 - 2.5 * sweep.height))) < 0.75
    stepped = fuse(sweep.frames, Config().updated({"capture.z_step": 2.5}))
    assert stepped.depth == pytest.approx(2.5 * fuse(sweep.frames).depth)


@pytest.mark.parametrize("megabytes", [1, 3])
def test_frames_that_do_not_fit_in_memory_are_read_again(sweep, folder, megabytes):
    tight, wanted = Config().updated({"fuse.memory": megabytes}), fuse(iter(sweep.frames)).image
    assert np.array_equal(fuse(sweep.frames, tight).image, wanted)
    assert np.array_equal(fuse(folder, tight).image, wanted)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_tiff_stack_is_read_again_page_by_page(sweep, tmp_path, compression):
    tifffile.imwrite(
        path := tmp_path / "stack.tif", np.array(sweep.frames), compression=compression
    )
    tight = Config().updated({"fuse.memory": 2})
    assert np.array_equal(fuse(path, tight).image, fuse(iter(sweep.frames)).image)


@pytest.mark.parametrize("method", ["auto", "anisotropic", "pyramid", "pixel"])
def test_frames_that_are_worked_on_in_place_are_left_as_they_were(sweep, method):
    frames = [frame.copy() for frame in sweep.frames]
    result = fuse(frames, method=method)
    assert np.array_equal(frames, sweep.frames)
    assert not any(np.shares_memory(result.image, frame) for frame in frames)


def test_frames_that_change_before_they_are_read_again_are_refused(sweep):
    class Shrinking(list):
        def __iter__(self):
            yield from super().__iter__()
            self[:] = [frame[1:] for frame in super().__iter__()]

    with pytest.raises(ValueError, match="changed while it was being fused"):
        fuse(Shrinking(sweep.frames), Config().updated({"fuse.memory": 1}), method="pixel")


def test_with_few_slices_kept_a_stream_is_still_no_worse_than_unrefined(sweep):
    stacker = Stacker(Config().updated({"fuse.memory": 1}))
    for frame in sweep.frames:
        stacker.add(frame)
    assert (
        psnr(stacker.result().image, sweep.picture) >= psnr(stacker.preview(), sweep.picture) - 0.1
    )


def test_crop_trims_to_what_every_frame_saw(sweep):
    frames = [sweep.frames[7][10:210, 10:290], sweep.frames[8][16:216, 2:282]]
    result = fuse(frames, Config().updated({"output.crop": True}))
    assert result.image.shape == (194, 272, 3)
    assert result.depth.shape == result.confidence.shape == (194, 272)
    assert result.description.origin == (0, 6)


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ([], "no frames"),
        ([np.zeros((20, 20), np.uint8)] * 2, "None of the 2 frames"),
        ([np.eye(20), np.eye(21)], "Frame 1 is 21×21 grey float64, but the first frame is 20×20"),
        ([np.zeros(5)], "must be"),
        (np.eye(20), "not a stack"),
    ],
)
def test_bad_frames_are_explained(frames, message):
    with pytest.raises(ValueError, match=message):
        fuse(frames)


def test_the_processes_and_the_stacker_give_the_same_result(shaky_sweep, tmp_path):
    folder = write_frames(shaky_sweep.frames, tmp_path)
    with Pipeline(folder) as pipeline:
        assert pipeline.wait()
        live = pipeline.result()
    offline = fuse(shaky_sweep.frames)
    assert np.abs(live.image.astype(int) - offline.image).max() <= 1
    assert live.depth == pytest.approx(offline.depth, abs=0.01)
    assert pipeline.report().frames_fused == 16


def test_a_failed_pipeline_raises(tmp_path):
    with (
        pytest.raises(ValueError, match="no file or folder"),
        Pipeline(tmp_path / "none") as pipeline,
    ):
        pipeline.wait()


def test_a_script_needs_no_main_guard_and_may_be_called_pipeline(folder, tmp_path):
    script = tmp_path / "pipeline.py"
    script.write_text(
        "import sys\nfrom sweepfuse.pipeline import Pipeline\n"
        "with Pipeline(sys.argv[1]) as p:\n    p.wait()\n    print(p.preview().shape)\n"
    )
    run = subprocess.run(
        [sys.executable, script, folder], capture_output=True, text=True, check=True
    )
    assert (run.stdout, run.stderr) == ("(240, 320, 3)\n", "")
