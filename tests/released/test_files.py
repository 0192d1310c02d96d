"""What each release wrote opens with today's code. tools/pin_release.py adds a release."""

import io
import json
import shutil
import tomllib
from pathlib import Path
from typing import get_type_hints

import numpy as np
import pytest
from PIL import Image

from harness import Program, fused, read_json, saved_stacks
from sweepfuse.pipeline import Config, Pipeline, fuse
from sweepfuse.tools.release.fixtures import checksums, reading
from sweepfuse.tools.release.schemas import flattened

RELEASES = sorted(path for path in Path(__file__).parent.glob("[0-9]*") if path.is_dir())

# These classes are private, so they are reached through the public functions that return them.
Description = get_type_hints(get_type_hints(fuse)["return"])["description"]
Report = get_type_hints(Pipeline.report)["return"]


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def next_run(release, tmp_path_factory):
    """Today's program, started on a copy of the release's saved stack and killed run."""
    folder = tmp_path_factory.mktemp("next_run")
    for name in ("stacks", "killed"):
        shutil.copytree(release / name, folder / "out", dirs_exist_ok=True)
    small = "--set", "sim.width=48", "--set", "sim.height=32"
    program = Program(("live", "sim", *small, "--headless", "--port", 0, "--out", "out"), folder)
    try:
        program.until_fused(1)
        yield program, folder / "out"
    finally:
        program.dispose()


def assert_holds(today, written):
    """Every value that was written is there, unchanged. Today's code may have added keys."""
    if isinstance(written, dict):
        for key, value in written.items():
            assert key in today
            assert_holds(today[key], value)
    elif isinstance(written, list):
        for ours, theirs in zip(today, written, strict=True):
            assert_holds(ours, theirs)
    elif isinstance(written, float):
        # TIFF holds a pixel size as a fraction, and the last digit depends on how it is divided.
        assert today == pytest.approx(written, rel=1e-12)
    else:
        assert today == written


def test_no_file_was_lost_or_altered(release):
    assert_holds(checksums(release), read_json(release / "expected.json")["sha256"])


def test_the_config_loads_with_every_value_as_written(release):
    written = tomllib.loads((release / "config.toml").read_text("utf-8"))
    assert_holds(Config.load(release / "config.toml").model_dump(mode="json"), written)


def test_the_config_has_every_key_of_its_release(release):
    written = flattened(tomllib.loads((release / "config.toml").read_text("utf-8")))
    surface = read_json(release / "surface.json")
    keys = [name.removeprefix("setting ") for name in surface if name.startswith("setting ")]
    assert keys
    for key in keys:
        assert any(f"{name}.".startswith(f"{key}.") for name in written), key


@pytest.mark.parametrize("folder", ["stacks", "killed"])
def test_the_description_and_its_settings_validate(release, folder):
    (path,) = (release / folder).glob("*/stack.json")
    written = read_json(path)
    description = Description.model_validate_json(path.read_bytes())
    assert_holds(description.model_dump(mode="json"), written)
    config = Config.model_validate(written["settings"])
    assert_holds(config.model_dump(mode="json"), written["settings"])


@pytest.mark.parametrize("name", ["live-report.json", "stack-report.json"])
def test_the_report_validates(release, name):
    report = Report.model_validate_json((release / name).read_bytes())
    assert_holds(report.model_dump(mode="json"), read_json(release / name))


def test_frames_pictures_and_recordings_fuse_with_their_z_and_calibration(release):
    for name, expected in read_json(release / "expected.json")["inputs"].items():
        assert_holds(reading(release / name), expected)


def assert_served(program, name, stack):
    """The server offers the folder `stack` under this name: listed, downloaded and shown."""
    listing = json.loads(program.request("/api/stacks")[1])["stacks"]
    files = {entry["name"]: entry["files"] for entry in listing}[name]
    assert sorted(files) == sorted(file.name for file in stack.iterdir())
    for file in files:
        assert program.request(f"/api/files/{name}/{file}") == (200, (stack / file).read_bytes())
    status, jpeg = program.request(f"/api/thumbnails/{name}")
    assert status == 200
    picture = Image.fromarray(fused(stack)).convert("L")
    thumbnail = Image.open(io.BytesIO(jpeg)).convert("L").resize(picture.size)
    assert np.corrcoef(np.ravel(picture), np.ravel(thumbnail))[0, 1] > 0.95


def test_the_saved_stack_is_served(release, next_run):
    assert_served(next_run[0], "0001", release / "stacks/0001")


def test_the_recording_is_served(release, next_run):
    program, recording = next_run[0], release / "stacks/recording.mp4"
    assert recording.name in json.loads(program.request("/api/stacks")[1])["recordings"]
    assert program.request(f"/api/files/{recording.name}") == (200, recording.read_bytes())


def test_the_checkpoint_becomes_the_next_numbered_stack(release, next_run):
    program, out = next_run
    (checkpoint,) = (release / "killed").iterdir()
    assert [stack.name for stack in saved_stacks(out)] == ["0001", "0002"]
    assert not (out / checkpoint.name).exists()
    assert_served(program, "0002", checkpoint)
