"""Folders and lists of real files are read as their names say."""

from itertools import product

import numpy as np
import pytest
import tifffile
from PIL import Image

from harness import write_frames, write_video
from sweepfuse.pipeline import Config, fuse
from sweepfuse.stages.capture.formats.finding import describe_input, open_files
from sweepfuse.stages.capture.settings import CaptureSettings
from sweepfuse.stages.errors import InputError


def write(path, value, shape=(6, 8)):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.full(shape, value, np.uint8)).save(path)
    return path


def read(*names, **settings):
    """For each stack's tag, the first pixel of each of its frames."""
    source, found = open_files(names, CaptureSettings(**settings)), {}
    for frame in source.frames():
        value = frame.pixels[0, 0].tolist() if frame.usable else None
        found.setdefault(source.tag_of(frame.series), []).append(value)
    return found


@pytest.fixture
def plate(tmp_path):
    for site, dye, z in product((1, 2), (0, 1), (1, 2, 3)):
        name = f"TimePoint_1/ZStep_{z}/p_s{site}_{('DAPI', 'GFP')[dye]}.tif"
        write(tmp_path / name, 100 * site + 10 * dye + z)
    return tmp_path


def test_a_plate_gives_a_stack_of_named_channels_for_each_site(plate):
    expected = {f"_s{s}": [[100 * s + z, 100 * s + 10 + z] for z in (1, 2, 3)] for s in (1, 2)}
    assert read(plate) == read(plate / "*" / "ZStep_*") == read(plate / "*/*/*.tif") == expected
    assert read(plate, series=1, channel="gfp") == {"": [211, 212, 213]}


def test_a_missing_channel_file_is_named_or_skipped(plate):
    (plate / "TimePoint_1/ZStep_2/p_s2_GFP.tif").unlink()
    with pytest.raises(InputError, match=r"ZStep_2/p_s2_GFP.tif is missing.*--skip-bad"):
        read(plate)
    assert read(plate, skip_bad=True)["_s2"] == [[201, 211], None, [203, 213]]


def test_a_gap_is_recorded_with_its_own_stack_only(tmp_path):
    for site, z in [*product((1, 2), (1, 2, 4)), (1, 3)]:
        write(tmp_path / f"s{site}_z{z}.png", z)
    source = open_files([tmp_path], CaptureSettings())
    assert not source.warnings_of(0)
    assert "between s2_z2.png and s2_z4.png" in source.warnings_of(1)[0]


def test_channels_in_colour_get_a_result_each(tmp_path):
    for c, z in product((1, 2), (1, 2)):
        write(tmp_path / f"a_Z{z}_CH{c}.png", 10 * c + z, (6, 8, 3))
    assert read(tmp_path) == {f"_CH{c}": [[10 * c + z] * 3 for z in (1, 2)] for c in (1, 2)}


def test_a_list_keeps_the_users_order_and_folders_follow_each_other(tmp_path):
    first, second = ([write(tmp_path / f"{f}/{n}.png", f + n) for n in (1, 2, 4)] for f in (10, 20))
    assert read(first[2], first[0], first[1]) == {"": [14, 11, 12]}
    assert read(first[0], first[0], first[1]) == {"": [11, 11, 12]}
    assert read(tmp_path / "20", tmp_path / "10") == {"": [21, 22, 24, 11, 12, 14]}
    assert read(*first, *second) == {"": [11, 12, 14, 21, 22, 24]}


def test_folders_called_z1_and_z2_that_hold_sweeps_are_no_focus_steps(tmp_path):
    for folder, n in product((1, 2), (1, 2, 3)):
        write(tmp_path / f"z{folder}/{n}.png", n)
    with pytest.raises(InputError, match="sweepfuse batch"):
        read(tmp_path)


def test_shots_that_were_saved_in_two_formats_count_once(tmp_path):
    for n, suffix in product((1, 2, 3), ("png", "bmp")):
        write(tmp_path / f"IMG_{n}.{suffix}", n + 10 * (suffix == "bmp"))
    assert read(tmp_path) == {"": [1, 2, 3]}
    assert read(tmp_path / "*.bmp") == {"": [11, 12, 13]}


def test_stack_files_are_not_taken_for_frames(tmp_path):
    pages = np.arange(5, dtype=np.uint8)[:, None, None] * np.ones((6, 8), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", pages)
    assert read(tmp_path) == {"": [0, 1, 2, 3, 4]}
    write_video([np.zeros((16, 16, 3), np.uint8)] * 2, tmp_path / "b.mp4")
    with pytest.raises(InputError, match=r"2 stacks.*`sweepfuse batch`"):
        read(tmp_path)
    for n in range(3):
        write(tmp_path / f"{n}.tif", n)
    left_out = describe_input([tmp_path], CaptureSettings()).left_out
    assert {item.name[-5:] for item in left_out if item.is_loss} == {"a.tif", "b.mp4"}


def test_slices_keep_their_positions_across_a_gap_wider_than_the_stack(sweep, tmp_path):
    kept = [0, 1, 2, 12, 13, 14]
    write_frames(sweep.frames[:15], tmp_path, "z{}.png")
    for n in set(range(15)) - set(kept):
        (tmp_path / f"z{n}.png").unlink()
    description = fuse(tmp_path, Config().updated({"capture.z_step": 2})).description
    assert [frame.position for frame in description.frames] == [2 * n for n in kept]
    assert "9 slices are missing between z2.png and z12.png" in description.warnings[0]
    assert description.counts.frames_fused == description.counts.frames_captured == 6
