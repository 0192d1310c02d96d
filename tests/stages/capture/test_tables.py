"""The tables name their entries as text, so a mistake in one would show only when it is used."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

from sweepfuse.stages.capture.cameras.table import CAMERAS
from sweepfuse.stages.capture.drives.drive import Drive
from sweepfuse.stages.capture.drives.table import DRIVES
from sweepfuse.stages.capture.entries import load_entry
from sweepfuse.stages.capture.formats.table import FORMATS, format_by_suffix, has_video_suffix
from sweepfuse.stages.capture.settings import DriveSettings


def parameters(entry):
    return list(inspect.signature(load_entry(entry)).parameters)


@pytest.mark.parametrize(("pattern", "entry"), CAMERAS.items())
def test_every_camera_resolves(pattern, entry):
    assert re.compile(pattern).groups == 1
    assert parameters(entry) == ["address", "settings"]


@pytest.mark.parametrize("entry", FORMATS, ids=lambda entry: entry.name)
def test_every_format_resolves_and_has_its_suffixes_to_itself(entry):
    assert entry.read_frame or entry.open_stack or entry.describe
    assert not entry.describe or parameters(entry.describe) == ["path", "settings"]
    assert not entry.read_orientation or parameters(entry.read_orientation) == ["path"]
    assert not entry.read_frame or parameters(entry.read_frame) == ["path"]
    assert not entry.open_stack or parameters(entry.open_stack) == ["path", "settings"]
    assert all(format_by_suffix(Path(f"a{end.upper()}")) is entry for end in entry.suffixes)


def test_videos_are_told_by_their_suffix():
    assert has_video_suffix(Path("a.MP4"))
    assert not has_video_suffix(Path("a.tif"))
    assert not has_video_suffix(Path("notes.txt"))


@pytest.mark.parametrize(("kind", "entry"), DRIVES.items())
def test_every_drive_resolves_and_can_be_chosen(kind, entry):
    assert issubclass(load_entry(entry), Drive)
    assert parameters(entry) == ["settings", "camera"]
    assert DriveSettings(kind=kind, lowest=0, highest=1).kind == kind


def test_the_settings_load_no_large_library():
    code = "import sys, sweepfuse.stages.capture.settings; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "cv2"} & set(loaded)
