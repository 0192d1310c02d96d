"""`sweepfuse info`, and that a maker's file comes out of `stack` as `info` describes it."""

import json

import numpy as np
import ome_types
import pytest
import tifffile
from click.testing import CliRunner

from harness import write_video
from sweepfuse.pipeline.cli.main import main


def info(*arguments, status=0):
    run = CliRunner().invoke(main, ["info", *map(str, arguments)])
    assert run.exit_code == status, run.output
    return run.stdout


@pytest.fixture
def hyperstack(tmp_path):
    names = {"Name": ["DAPI", "GFP\x9b2J"]}
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25, "PhysicalSizeZ": 2}
    metadata = {"axes": "TZCYX", "Channel": names} | sizes
    tifffile.imwrite(
        path := tmp_path / "a.ome.tif", np.zeros((3, 5, 2, 8, 9), "u2"), metadata=metadata
    )
    return path


def test_stacks_axes_and_calibration_are_printed(hyperstack):
    text = info(hyperstack)
    assert "1 file, 3 stacks" in text
    assert "Axes: T 3, Z 5, C 2, Y, X" in text
    assert "Stack 2 (T 2): 5 slices of 9×8 uint16, 2 channels (DAPI, GFP?2J)" in text
    assert "pixels of 0.5 × 0.25 µm, steps of 2 µm, saved with _t002" in text


def test_choices_act_on_it(hyperstack):
    flags = "--json", "--series", 1, "--channel", "dapi", "--z", "1:4", "--z-step", 3
    (stack,) = json.loads(info(hyperstack, *flags))["stacks"]
    wanted = {"number": 1, "slices": 3, "channel_names": ["DAPI"], "z_step_um": 3, "suffix": ""}
    assert {key: stack[key] for key in wanted} == wanted


def test_an_ambiguous_file_is_shown_and_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((6, 2, 8, 9), "u2"), photometric="minisblack")
    assert "Axes: ? 6, ? 2, Y, X" in info(tmp_path / "a.tif", status=2)
    assert "6 slices" in info(tmp_path / "a.tif", "--axes", "ZCYX")


def test_a_folders_order_gaps_and_clutter_are_told_by_info_and_by_live(folder, launch):
    (folder / "005.png").unlink()
    (folder / "notes.txt").write_text("sharp at 7", "utf-8")
    facts = json.loads(info(folder, "--json"))
    assert facts["stacks"][0]["order"]
    assert [item["name"] for item in facts["left_out"]] == [str(folder / "notes.txt")]
    (warning,) = facts["warnings"]
    assert "between 004.png and 006.png" in warning
    assert "have a gap" in launch("live", folder, "--headless").finish()


def test_a_video_need_not_know_its_length(sweep, tmp_path):
    write_video(sweep.frames[:3], tmp_path / "a.h264")
    assert "Z unknown" in info(tmp_path / "a.h264")


@pytest.mark.parametrize("pattern", ["*.nd2", "*.czi", "*.lif", "*.dv", "*.zarr"])
def test_a_makers_calibration_and_channels_reach_an_outside_reader(data, tmp_path, launch, pattern):
    (path,) = (data / "formats/vendor").glob(pattern)
    (stack,) = json.loads(info(path, "--json", "--series", 0))["stacks"]
    launch("stack", path, "--series", 0, "-o", "a.ome.tif").finish()
    pixels = ome_types.from_tiff(tmp_path / "a.ome.tif").images[0].pixels
    assert [pixels.physical_size_x, pixels.physical_size_y] == pytest.approx(stack["pixel_size_um"])
    assert pixels.physical_size_z == pytest.approx(stack["z_step_um"], rel=0.01)
    assert [channel.name for channel in pixels.channels] == stack["channel_names"]
