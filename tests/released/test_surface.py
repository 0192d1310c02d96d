"""Everything that each release offered is still offered. tools/pin_release.py adds a release."""

import tomllib
from pathlib import Path
from typing import Literal

import pytest
from pydantic import Field, create_model

from harness import positions, read_json
from sweepfuse.tools import pin_release
from sweepfuse.tools.release.compare import losses
from sweepfuse.tools.release.running import install_plugin
from sweepfuse.tools.release.schemas import fields
from sweepfuse.tools.release.surface import survey

HERE = Path(__file__).parent
RELEASES = sorted(path for path in HERE.glob("[0-9]*") if path.is_dir())
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)

PLUGIN = """
from pathlib import Path
import tifffile
def frames(address):
    for number, path in enumerate(sorted(Path(address).iterdir())):
        yield tifffile.imread(path), 3.0 * number
"""


@pytest.fixture(scope="module")
def today():
    return survey()


def test_the_first_release_is_pinned():
    """With no folder, the other tests would be skipped and would not fail."""
    assert HERE / "0.1.0" in RELEASES


@every_release
def test_nothing_was_taken_away(release, today):
    lost = losses(read_json(release / "surface.json"), today)
    assert not lost, "\n".join(lost)


@every_release
def test_a_plugin_written_for_the_release_gives_frames(release, launch, tmp_path):
    surface, frames = read_json(release / "surface.json"), release / "raw/0001"
    (group,) = (name.split()[-1] for name in surface if name.startswith("entry-point group "))
    environment = install_plugin(tmp_path / "plugin", group, PLUGIN)
    flags = "--headless", "--register", "none", "--out", "out"
    launch("live", f"lab:{frames}", *flags, env=environment).finish()
    assert positions(tmp_path / "out/0001") == [3 * n for n, _ in enumerate(frames.iterdir())]


def test_the_loss_of_any_item_is_noticed(today):
    for name in today:
        rest = {other: facts for other, facts in today.items() if other != name}
        assert losses({name: today[name]}, rest)[0] == f"{name} is gone"


@pytest.mark.parametrize(
    ("name", "change", "complaint"),
    [
        ("python fuse > config", {"required": True}, "is now required"),
        ("python fuse > config", {"position": 2}, "had position 1, and now has 2"),
        ("python fuse > licence", {"required": True}, "is new and required"),
        ("sweepfuse stack > --licence", {"required": True}, "is new and required"),
        ("sweepfuse stack > --crop", {"takes_value": True}, "had takes_value False"),
        ("setting output.crop", {"default": True}, "had default False"),
        ("GET /api/status > answer fps", {"type": "string"}, "had type 'number'"),
    ],
)
def test_a_breaking_change_is_noticed(today, name, change, complaint):
    (loss,) = losses(today, today | {name: today.get(name, {}) | change})
    assert loss.startswith(f"{name} {complaint}")


def test_additions_are_allowed(today):
    added = {
        "python fuse > mask": {"required": False},
        "sweepfuse paint": {},
        "sweepfuse paint > argument 1": {"required": True},
    }
    assert losses(today, today | added) == []


def setting(kind, **bounds):
    return fields(create_model("Group", key=(kind, Field(**bounds))).model_json_schema())


@pytest.mark.parametrize(
    ("wide", "narrow"),
    [
        (setting(int, ge=1), setting(int, ge=2)),
        (setting(float, ge=0), setting(float, gt=0)),
        (setting(float, le=9), setting(float, lt=9)),
        (setting(float), setting(float, le=9)),
        (setting(float), setting(int)),
        (setting(int | None), setting(int)),
        (setting(str), setting(str, max_length=9)),
        (setting(str), setting(Literal["a", "b"])),
        (setting(Literal["a", "b"]), setting(Literal["a"])),
        (setting(int, ge=8, le=16), setting(Literal[8, 16])),
        (setting(list[Literal["a", "b", "c"]]), setting(list[Literal["a", "b"]])),
    ],
)
def test_allowed_values_may_widen_but_not_narrow(wide, narrow):
    assert losses(narrow, wide) == []
    (loss,) = losses(wide, narrow)
    assert loss.startswith("key no longer accepts")


def test_a_pinned_release_is_not_overwritten(tmp_path, monkeypatch):
    project = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    (pinned := tmp_path / project["version"]).mkdir()
    monkeypatch.setattr("sys.argv", ["pin_release", "--into", str(tmp_path)])
    with pytest.raises(SystemExit, match="pinned only once"):
        pin_release.main()
    assert not any(pinned.iterdir())
