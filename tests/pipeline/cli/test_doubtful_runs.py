import os

import pytest

from harness import read_json, write_frames


@pytest.fixture
def spoilt(sweep, tmp_path):
    """Seven frames, of which four cannot be read. One has a name that is not valid Unicode."""
    folder = write_frames(sweep.frames[1:15:2], tmp_path / "plate/well")
    for number in (1, 3, 5):
        (folder / f"00{number}.png").write_bytes(b"")
    (folder / "006.png").rename(folder / os.fsdecode(b"006\xff.png")).write_bytes(b"\x89PNG")
    return folder


NAMED = "001.png, 003.png, 005.png (it is empty); 006\\udcff.png (it is damaged"


@pytest.mark.parametrize(
    ("command", "picture"),
    [
        (("stack", "-o", "a.png"), "a.png"),
        (("live", "--headless", "--out", "out"), "out/0001/fused.tif"),
        (("live", "--headless"), None),
    ],
)
def test_a_run_that_lost_most_frames_names_them_once_and_fails_but_writes_its_picture(
    launch, spoilt, tmp_path, command, picture
):
    output = launch(*command, spoilt, "--skip-bad", "--report", "r.json").finish(1)
    assert output.count("001.png") == output.count(NAMED) == 1
    assert "Most frames were left out (4 of 7)" in output.splitlines()[-1]
    assert NAMED in read_json(tmp_path / "r.json")["warnings"][0]
    assert not picture or (tmp_path / picture).exists()


def test_a_batch_tries_a_failed_stack_again(launch, spoilt, sweep, tmp_path):
    command = "batch", "plate", "--out", "out", "--workers", 1, "--skip-bad", "--report", "r.json"
    output = launch(*command).finish(1)
    assert output.count(NAMED) == 1
    assert f"{spoilt} has failed: Most frames" in output
    assert str(spoilt) in read_json(tmp_path / "r.json")["warnings"][0]
    rejected = read_json(tmp_path / "out/well/stack.json")["rejected"]
    assert rejected[0] == {"number": 1, "name": str(spoilt / "001.png"), "reason": "it is empty"}

    write_frames(sweep.frames[1:13:2], spoilt)
    assert "Fused 1 stacks" in launch(*command).finish()
    assert len(read_json(tmp_path / "out/well/stack.json")["rejected"]) == 1
