import shutil
import subprocess
import sys

import numpy as np
import pytest
import tifffile

from harness import free_port, fused, read_json, until, write_frames, write_video
from sweepfuse.pipeline import fuse


def test_a_tree_is_fused_past_a_broken_stack_and_finished_ones_are_skipped(launch, sweep, tmp_path):
    frames, plate = sweep.frames[::3], tmp_path / "plate"
    for well in ("A/1", "A/2", "B/1"):
        write_frames(frames, plate / well)
    write_video(frames, plate / "B/film.mp4")
    series = np.array([frames, frames[::-1]])[..., 1]
    tifffile.imwrite(plate / "B/series.tif", series, imagej=True, metadata={"axes": "TZYX"})
    (plate / "A/2/003.png").write_bytes(b"")
    flags = "--out", plate / "out", "--workers", 1, "--report", "r.json"
    output = launch("batch", plate, *flags).finish(1)
    report = read_json(tmp_path / "r.json")
    assert report["frames_captured"] == report["frames_fused"] == 5 * len(frames)
    assert report["fps"] > 0
    assert "A/2 was not fused" in output
    assert "003.png is empty" in output
    for name in ("A/1", "B/1", "B/film", "B/series/t000", "B/series/t001"):
        assert fused(plate / "out" / name).shape[:2] == (240, 320)
    assert np.array_equal(fused(plate / "out/A/1"), fuse(frames).image)

    shutil.copy(plate / "A/1/003.png", plate / "A/2")
    before = (plate / "out/A/1/fused.tif").stat().st_mtime_ns
    assert (
        "Skipping 4 finished"
        in launch("batch", plate, "--out", plate / "out", "--workers", 1).finish()
    )
    assert (plate / "out/A/2/stack.json").exists()
    assert (plate / "out/A/1/fused.tif").stat().st_mtime_ns == before


@pytest.fixture
def cluster(tmp_path):
    port = free_port()
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", f"tcp://127.0.0.1:{port}", "--no-nanny", "--nthreads", "1"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *command, *common], **quiet)
        for command in (["scheduler", "--port", str(port)], worker, worker)
    ]
    yield f"tcp://127.0.0.1:{port}", processes[1:]
    for process in processes:
        process.kill()
        process.wait()


def test_a_batch_on_a_separate_scheduler_outlives_a_killed_worker(
    launch, cluster, folder, tmp_path
):
    address, workers = cluster
    for number in range(14):
        shutil.copytree(folder, tmp_path / f"scan/{number}")
    program = launch("batch", "scan", "--out", "out", "--scheduler", address, "--workers", 4)
    until(lambda: len(list(tmp_path.glob("out/*/stack.json"))) >= 2)
    workers[0].kill()
    assert len(list(tmp_path.glob("out/*/stack.json"))) < 14
    assert "Fused 14 stacks" in program.finish()
    expected = fuse(folder).image
    assert all(np.array_equal(fused(tmp_path / f"out/{n}"), expected) for n in range(14))
