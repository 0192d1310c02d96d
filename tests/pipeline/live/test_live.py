import signal

import pytest
import tifffile

from harness import SMALL_SIM, read_json, read_video, saved_stacks, until
from sweepfuse.stages.capture.settings import SimSettings
from sweepfuse.stages.capture.sim.microscope import Microscope
from sweepfuse.tools.truth import psnr

COUNTED = ("frames_fused", "frames_dropped", "frames_rejected")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_result_and_a_video_and_nothing_else(launch, tmp_path, number):
    outputs = ("--out", "out", "--record", "a.mp4", "--report", "r.json")
    program = launch("demo", "--port", 0, *SMALL_SIM, *outputs)
    until(lambda: (now := program.status())["frames_fused"] > 60 and now["refinements"])
    folders = program.run_folders()
    for process in program.family():
        process.send_signal(number)
    program.finish()

    truth = Microscope(SimSettings(width=320, height=240, steps=30)).true_picture()
    assert psnr(tifffile.imread(tmp_path / "out/0001/fused.tif"), truth) > 28
    video = read_video(tmp_path / "a.mp4")
    assert psnr(video[-1][1], truth) > psnr(video[0][1], truth) + 2
    report = read_json(tmp_path / "r.json")
    assert report["frames_captured"] == sum(report[name] for name in COUNTED)
    assert 0 < report["latency_ms"]["p50"] <= report["latency_ms"]["p99"]
    assert not program.family()
    assert folders
    assert not any(folder.exists() for folder in folders)


def test_a_file_loses_no_frame_and_stacks_are_numbered_on(launch, folder, tmp_path):
    (tmp_path / "out/0007").mkdir(parents=True)
    launch("live", folder, "--headless", "--out", "out", "--z-step", 2).finish()
    saved = tmp_path / "out/0008"
    assert sorted(path.name for path in saved.iterdir()) == ["depth.tif", "fused.tif", "stack.json"]
    description = read_json(saved / "stack.json")
    assert (description["version"], description["counts"]["frames_fused"]) == (1, 16)
    assert [frame["position"] for frame in description["frames"]] == list(range(0, 32, 2))


def test_a_source_that_outruns_the_chain_drops_frames_and_counts_them(launch, tmp_path):
    program = launch("live", "sim", "--headless", "--port", 0, *SMALL_SIM, "--report", "r.json")
    program.until_fused(5)
    program.stage("decide").suspend()
    until(lambda: program.status()["frames_dropped"] > 3)
    program.stage("decide").resume()
    program.press_ctrl_c()
    program.finish()
    report = read_json(tmp_path / "r.json")
    assert report["frames_captured"] == sum(report[name] for name in COUNTED)
    assert not (tmp_path / "sweepfuse-stacks").exists()


@pytest.mark.parametrize("bits", [8, 16])
def test_no_kernel_is_compiled_once_a_camera_is_running(launch, tmp_path, bits):
    """numba names each kernel that it loads or compiles. The latter would cost a whole sweep."""
    flags = "--mode", "rolling", "--out", "out", "--set", "sim.drift=1", "--set", f"sim.bits={bits}"
    env = {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
    program = launch("live", "sim", "--headless", "--port", 0, *SMALL_SIM, *flags, env=env)
    until(lambda: program.status()["state"] == "running")
    before = program.output.count("[cache] data")
    until(lambda: len(saved_stacks(tmp_path / "out")) >= 2)
    assert 0 < before == program.output.count("[cache] data"), program.output[-2000:]
