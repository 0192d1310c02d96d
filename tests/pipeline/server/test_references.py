"""Taking a flat and a dark from the page and over HTTP, with a plug-in as the camera."""

import json
from pathlib import Path

import pytest
import tifffile
from playwright.sync_api import expect

from harness import fused, read_json, until

expect.set_options(timeout=60_000)
CAMERA = """
import time
from pathlib import Path

import numpy as np

def frames(address):
    shade, rng = np.linspace(0.5, 1, 320)[:, None], np.random.default_rng(0)
    while True:
        light = float(Path(address).read_text())
        yield np.clip(light * shade + rng.normal(8.5, 2, (240, 320, 3)), 0, 255).astype(np.uint8)
        time.sleep(0.03)
"""


@pytest.fixture
def rig(launch, tmp_path):
    """A run whose camera sees an empty, unevenly lit field, and a dimmer for its lamp."""
    package = tmp_path / "bench-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: bench\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[sweepfuse.sources]\nbench = bench:frames\n")
    (tmp_path / "bench.py").write_text(CAMERA)
    (tmp_path / "lamp").write_text("0")
    flags = "--headless", "--port", 0, "--register", "none", "--out", "out"
    program = launch("live", "bench:lamp", *flags)

    def dim(light):
        (tmp_path / "next").write_text(str(light))
        (tmp_path / "next").replace(tmp_path / "lamp")
        program.until_fused(program.status()["frames_fused"] + 10)

    return program, dim


def test_a_visitor_takes_a_flat_and_a_dark_and_clears_them(rig, page, tmp_path):
    program, dim = rig
    page.goto(program.link, wait_until="domcontentloaded")
    page.get_by_role("button", name="Settings").click()

    def press(button, message):
        page.get_by_role("button", name=button).click()
        expect(page.locator("#message")).to_contain_text(message)

    def saved():
        """How much brighter the right of the picture is than the left, and its settings."""
        dim(120)
        stack = Path(program.post("/api/save")["path"])
        picture = fused(stack)
        return picture[:, -40:].mean() - picture[:, :40].mean(), read_json(stack / "stack.json")

    dim(0)
    press("Take flat", "The flat is nearly black")
    press("Take dark", "Saved ")
    dim(400)
    press("Take flat", "The flat is clipped")
    press("Take dark", "The dark is bright")
    dim(200)
    press("Take flat", "Saved ")
    (flat,), (dark,) = ([*(tmp_path / "out").glob(f"{kind}-*.tif")] for kind in ("flat", "dark"))
    assert tifffile.imread(dark).std() < 1  # averaged, since one frame has 2
    expect(page.locator("[data-reference=flat] small")).to_have_text(flat.name)
    dim(120)
    program.post("/api/reset")
    slope, description = saved()
    assert abs(slope) < 1
    assert Path(description["settings"]["capture"]["flat"]).name == flat.name

    press("Clear flat", "no longer used")
    expect(page.locator("[data-reference=flat] small")).to_have_text("none")
    assert saved()[0] > 45
    assert json.loads(program.request("/api/references")[1]) == {"flat": None, "dark": str(dark)}
    assert flat.exists()
    page.errors[:] = [error for error in page.errors if "409" not in str(error)]


def test_no_request_names_a_file_and_files_give_no_flat(launch, folder):
    program = launch("live", folder, "--headless", "--port", 0, "--loop", "--fps", 10)
    until(lambda: program.status()["state"] == "running")
    picture = str(next(folder.iterdir()))
    assert program.request("/api/settings", {"capture.flat": picture})[0] == 400
    assert program.request("/api/references", {"kind": "flat", "path": picture})[0] == 400
    assert program.request("/api/references", {"kind": picture})[0] == 400
    status, answer = program.request("/api/references", {"kind": "flat"})
    assert (status, b"only from a camera" in answer) == (409, True)
    assert json.loads(program.request("/api/references")[1]) == {"flat": None, "dark": None}
