"""A batch accounts for everything that looks like a stack."""

from itertools import product

import numpy as np
import pytest
import tifffile

from harness import fused, read_json, write_frames, write_video
from sweepfuse.pipeline import Config
from sweepfuse.pipeline.offline.batch import run_task
from sweepfuse.pipeline.offline.tasks import find_tasks
from sweepfuse.stages.capture.settings import CaptureSettings


@pytest.fixture
def frames(sweep):
    return [frame[:96, :128, 1] for frame in sweep.frames[:15:3]]


def targets(root, **settings):
    tasks, _ = find_tasks(root, root / "out", CaptureSettings(**settings))
    return {str(task.target.relative_to(root / "out")): task for task in tasks}


def test_every_kind_of_input_is_found(frames, sweep, tmp_path):
    write_frames(frames, tmp_path / "mixed")
    tifffile.imwrite(tmp_path / "mixed/beads.tif", np.array(frames))
    (tmp_path / "mixed/torn.tif").write_bytes(b"II*\0")
    write_video(sweep.frames[:2], tmp_path / "00001.MTS")
    for z, folder in product((1, 2), ("plate/ZStep_", "sweeps/z")):
        write_frames(
            frames[:2], tmp_path / f"{folder}{z}", "s{}.png" if "Z" in folder else "{}.png"
        )
    write_frames(frames, tmp_path / "flats")
    found = targets(tmp_path, flat=tmp_path / "flats")
    expected = {"00001", "mixed", "mixed/beads", "mixed/torn", "plate", "sweeps/z1", "sweeps/z2"}
    assert set(found) == expected
    assert [path.suffix for path in found["mixed"].frames] == [".png"] * 5


def test_a_pattern_with_folders_makes_one_input_of_them(frames, tmp_path):
    for depth in (10, 20):
        write_frames(frames[:2], tmp_path / f"scan/{depth}um", "{}.png")
    assert set(targets(tmp_path)) == {"scan/10um", "scan/20um"}
    assert set(targets(tmp_path, pattern="{z}um/{tile}.png")) == {"scan"}


def test_one_broken_well_spares_the_others_and_only_it_is_tried_again(frames, tmp_path):
    for well in ("A01", "A02", "B01"):
        write_frames(frames, tmp_path / "plate", well + "_z{}.png")
    (tmp_path / "plate/A02_z3.png").write_bytes(b"")
    task, settings = targets(tmp_path)["plate"], Config().model_dump_json(exclude_unset=True)
    outcome = run_task(task, settings)
    assert outcome.problem.startswith("A02: ")
    assert "A02_z3.png is empty" in outcome.problem
    assert len(outcome.counts) == 2
    assert not task.done

    write_frames(frames, tmp_path / "plate", "A02_z{}.png")
    outcome = run_task(task, settings)
    assert (len(outcome.counts), outcome.problem, task.done) == (1, "", True)
    assert np.array_equal(fused(task.target / "A02"), fused(task.target / "B01"))
    (task.target / "B01/stack.json").unlink()
    assert not task.done


def test_files_that_cannot_be_read_fail_the_batch_each_time(launch, frames, tmp_path):
    write_frames(frames, tmp_path / "in/good")
    (tmp_path / "in/odd").mkdir()
    for n in range(3):
        (tmp_path / f"in/odd/{n}.xyz").write_bytes(bytes(100))
        (tmp_path / f"in/good/log{n}.txt").write_text("notes")
    for _ in range(2):
        output = launch("batch", "in", "--out", "out", "--workers", 1, "--report", "r.json").finish(
            1
        )
        assert "0.xyz and 2 like it were not fused" in output
        assert "log0" not in output
        assert "0.xyz" in read_json(tmp_path / "r.json")["warnings"][-1]
    assert fused(tmp_path / "out/good").shape == (96, 128)
