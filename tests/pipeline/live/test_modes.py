import numpy as np
import pytest
import tifffile

from harness import SIM, fused, positions, read_video, run_live, write_frames
from sweepfuse.pipeline import fuse
from sweepfuse.stages.capture.settings import SimSettings
from sweepfuse.stages.capture.sim.microscope import Microscope
from sweepfuse.tools.scenes import microscope, record
from sweepfuse.tools.truth import psnr

SMALL = {"width": 320, "height": 240}


@pytest.mark.parametrize(
    "changes", [{"mode": "sweeps", "sweep_frames": 12}, {"mode": "sweeps"}, {}]
)
def test_three_specimens_give_three_results_with_nothing_carried_over(tmp_path, changes):
    sweeps = [record(microscope("leaf", **SMALL, steps=12, seed=seed)) for seed in (1, 2, 3)]
    folder = write_frames([frame for sweep in sweeps for frame in sweep.frames], tmp_path / "in")
    report, stacks = run_live(folder, tmp_path / "out", **changes)
    assert report.frames_fused == 36
    for stack, sweep in zip(stacks, sweeps, strict=True):
        assert np.array_equal(fused(stack), fuse(sweep.frames).image)


def test_a_moved_specimen_starts_a_new_stack(tmp_path):
    frames = record(microscope("leaf", width=420, height=240, steps=12)).frames
    parts = [[frame[:, left : left + 320] for frame in frames] for left in (0, 60)]
    _, stacks = run_live(write_frames(parts[0] + parts[1][::-1], tmp_path / "in"), tmp_path / "out")
    assert [len(positions(stack)) for stack in stacks] == [12, 12]


def test_with_no_z_a_there_and_back_stream_is_split_at_its_reversals(tmp_path):
    scope = microscope("tissue", **SMALL, steps=20, blur=4)
    sweep = record(scope, [*range(20), *range(18, 0, -1), *range(20)])
    _, stacks = run_live(
        write_frames(sweep.frames, tmp_path / "in"), tmp_path / "out", mode="sweeps"
    )
    assert [len(positions(stack)) for stack in stacks] == pytest.approx([20, 19, 19], abs=3)
    assert min(psnr(fused(stack), sweep.picture) for stack in stacks) > 38


@pytest.mark.parametrize("reports_z", [True, False])
def test_rolling_gives_a_video_of_a_moving_specimen_that_is_sharp_throughout(tmp_path, reports_z):
    sim = {"sim__drift": 0.7, "sim__blur": 4, "sim__reports_z": reports_z, **SIM}
    video = tmp_path / "a.mkv"
    report, _ = run_live(
        "sim",
        tmp_path / "out",
        mode="rolling",
        capture__frames=110,
        output__record=video,
        method="cli-s",
        **sim,
    )
    frames = read_video(video)
    assert frames[-1][0] == pytest.approx(report.frames_fused / report.fps, abs=0.5)
    scope = Microscope(SimSettings(**SMALL, steps=20, blur=4, drift=0.7))
    inner = np.s_[20:-20, 20:-30]
    truths = [scope.true_picture(number)[inner] for number in range(111)]
    single = max(psnr(scope.expose(k)[inner], truths[k]) for k in range(20))
    scores = [
        max(psnr(frame[inner], truth) for truth in truths)
        for _, frame in frames[len(frames) // 3 :: 3]
    ]
    assert min(scores) > single + 1.5


def test_raw_frames_keep_their_z_and_fuse_to_the_same_result(tmp_path):
    raw, video = tmp_path / "raw", tmp_path / "a.mkv"
    sim = {"sim__bits": 16, "sim__colour": False, **SIM}
    _, stacks = run_live(
        "sim", tmp_path / "out", mode="sweeps", capture__frames=39, capture__fps=15,
        output__raw=raw, output__record=video, output__record_every="sweep", **sim,
    )  # fmt: skip
    stills = read_video(video, "gray16le")
    assert len(stacks) == 2
    for stack, (_, still) in zip(stacks, stills, strict=True):
        again = fuse(raw / stack.name)
        assert np.array_equal(again.image, fused(stack))
        assert np.array_equal(again.depth, tifffile.imread(stack / "depth.tif"))
        assert np.array_equal(still, again.image)


@pytest.mark.parametrize(("view", "width"), [("depth", 320), ("side-by-side", 638)])
def test_other_views_are_recorded_and_odd_sizes_padded(sweep, tmp_path, view, width):
    folder = write_frames([frame[:239, :319] for frame in sweep.frames], tmp_path / "in")
    run_live(folder, tmp_path / "out", output__record=tmp_path / "a.mp4", output__record_view=view)
    last = read_video(tmp_path / "a.mp4")[-1][1]
    assert last.shape == (240, width, 3)
    expected = sweep.height if view == "depth" else sweep.picture[..., 1]
    shown = last[:239, :319, 1] if view == "depth" else last[:239, 319:, 1]
    assert np.corrcoef(shown.ravel(), expected[:239, :319].ravel())[0, 1] > 0.7
