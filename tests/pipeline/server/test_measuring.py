"""Measuring over HTTP and in Chromium, on saved stacks and on a live run."""

import json
import re
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import cv2
import gsffile
import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect

from harness import SMALL_SIM, Program, until, write_frames
from sweepfuse.pipeline import Config, Surface, fuse
from sweepfuse.pipeline.core.result import Calibration
from sweepfuse.pipeline.outputs.saved_stack import save_numbered
from sweepfuse.pipeline.server.serving import serving
from sweepfuse.pipeline.server.subjects.saved import Saved
from sweepfuse.stages.capture.source import Optical
from sweepfuse.stages.errors import InputError

expect.set_options(timeout=60_000)
RELEASED = Path(__file__).parents[2] / "released/0.1.0/stacks/0001"
STEP = [10, 100, 100, 100], [200, 100, 100, 100]
HOSTILE = "=1 <img src=x onerror=alert(1)> m5"


@pytest.fixture(scope="module")
def stack(sweep, tmp_path_factory):
    """A step of 6 µm on a slope, in oblong pixels. One patch is filled in, and one out of range."""
    fused, (y, x) = fuse(sweep.frames), np.mgrid[:240, :320]
    validity = np.zeros((240, 320), np.uint8)
    validity[30:70, 30:70], validity[30:70, 230:270] = 1, 2
    units = Calibration(pixel_size_um=0.5, pixel_height_um=0.75, z_step_um=2, depth_unit="um")
    result = replace(
        fused,
        depth=(0.02 * x + 0.01 * y + 6 * (x > 160)).astype(np.float32),
        uncertainty=np.full((240, 320), 0.25, np.float32),
        validity=validity,
        description=fused.description.model_copy(update={"calibration": units, "warnings": []}),
    )
    return save_numbered(result, Optical(), tmp_path_factory.mktemp("stacks"))


@pytest.fixture(scope="module")
def viewer(stack):
    program = Program(("view", stack, "--port", 0, "--headless"), stack.parent)
    yield program
    program.dispose()


def get(program, route):
    status, body = program.request(route)
    assert status == 200, body
    return json.loads(body)


def refusal(program, route, body=None):
    status, answer = program.request(route, body)
    return status, json.loads(answer)["error"]


def picture(program, query):
    data = np.frombuffer(program.request(f"/api/preview.jpg?{query}")[1], np.uint8)
    return cv2.imdecode(data, cv2.IMREAD_COLOR)[..., ::-1].astype(int)


def on_screen(page, x, y):
    """Where the middle of a pixel of a fitted 320×240 picture lies."""
    box = page.locator("#picture").bounding_box()
    scale = min(box["width"] / 320, box["height"] / 240)
    return (
        box["x"] + box["width"] / 2 + (x + 0.5 - 160) * scale,
        box["y"] + box["height"] / 2 + (y + 0.5 - 120) * scale,
    )


def drag(page, start, end):
    page.mouse.move(*on_screen(page, *start))
    page.mouse.down()
    page.mouse.move(*on_screen(page, *end), steps=2)
    page.mouse.up()


def test_an_inspector_levels_measures_a_step_and_downloads_the_report(viewer, page):
    page.goto(viewer.link, wait_until="domcontentloaded")
    expect(page.locator("#scale")).to_contain_text("µm")
    for absent in ("#save", "#reset", "[data-view=camera]", "[data-toggle=peaking]", "#rate"):
        expect(page.locator(absent)).to_be_hidden()
    bar = page.locator("#scale i").bounding_box()
    assert bar["width"] / bar["height"] == pytest.approx(1.5, abs=0.02)

    page.keyboard.press("m")
    page.get_by_label("Draw a step").click()
    drag(page, (10, 100), (109, 199))
    drag(page, (299, 199), (200, 100))
    step = page.locator("[data-figures=step]")
    expect(step).to_contain_text(re.compile(r"100 % measured9\.80* ± [\d.]+ µm"))  # with the slope
    page.get_by_label("Draw level regions").click()
    drag(page, (10, 80), (150, 230))
    expect(step).to_contain_text(re.compile(r"6\.0+ ± [\d.]+ µm"))
    page.mouse.move(*on_screen(page, 250, 150))
    expect(page.locator("#readout")).to_contain_text("height 6.00 ± 0.25 µm (levelled)")
    page.mouse.move(*on_screen(page, 250, 50))
    expect(page.locator("#readout")).to_contain_text("out of range")

    page.get_by_label("Draw a profile").click()
    drag(page, (100, 100), (100, 200))
    expect(page.locator("[data-figures=profile]")).to_contain_text(re.compile(r"75\.0+ ± "))
    expect(page.locator("#profile")).to_be_visible()

    page.get_by_label("Title").fill(HOSTILE)
    page.get_by_label("Notes").press_sequentially("<b>m5</b>")  # keys that the page has uses for
    with page.expect_download() as download:
        page.click("button:text('Report')")
    assert download.value.suggested_filename.endswith(".html")
    report = page.context.new_page()
    report.set_content(download.value.path().read_text("utf-8"))
    expect(report.locator("h1")).to_have_text(HOSTILE)
    expect(report.locator(".note")).to_have_text("<b>m5</b>")
    expect(report.locator("body")).to_contain_text(step.locator("b").inner_text())
    expect(report.locator("body")).to_contain_text("from 10,100,100,100 to 200,100,100,100")
    report.close()

    page.get_by_label("Draw level regions").click()
    drag(page, (35, 35), (65, 65))
    expect(page.locator("#refusal")).to_contain_text("Only 0 of the 961 points")
    expect(step).to_be_empty()
    expect(page.locator("button:text('Report')")).to_be_disabled()
    page.errors[:] = [error for error in page.errors if "status of 400" not in str(error)]


def rounded(figures):
    """The server sums in one thread and the tests in several, so the last digits differ."""
    return json.loads(json.dumps(figures), parse_float=lambda text: float(f"{float(text):.6g}"))


def test_the_server_measures_and_exports_as_python_does(viewer, stack, tmp_path):
    request = {"level": True, "step": STEP, "volume": True, "roughness": True, "cutoff": 25}
    answer, surface = viewer.post("/api/measure", request=request), Surface(stack)
    expected = surface.measure(**request)
    assert rounded(answer["results"]) == rounded(expected.model_dump(mode="json"))
    assert answer["conditions"]["Cut-off"].startswith("25 µm")
    wish = {"measurement": answer["measurement"], "name": HOSTILE}
    files = {
        kind: viewer.request("/api/export", wish | {"format": kind})[1]
        for kind in ("csv", "gsf", "x3p")
    }
    served, own = (
        re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.6g}", table.decode())
        for table in (files["csv"], surface.encode(".csv", expected, name=HOSTILE))
    )
    assert served == own
    assert files["x3p"].startswith(b"PK")
    (tmp_path / "a.gsf").write_bytes(files["gsf"])
    assert gsffile.read_gsf(tmp_path / "a.gsf")[0][150, 250] == pytest.approx(6e-6)
    assert [process.pid for process in viewer.family()] == [viewer.process.pid]


def test_what_was_not_measured_is_marked_or_hidden(viewer):
    plain, marked, hidden = (
        picture(viewer, f"view=height&unmeasured={how}") for how in ("show", "mark", "hide")
    )
    filled, beyond, measured = (50, 50), (50, 250), (150, 250)
    assert np.ptp(marked[filled]) < np.ptp(plain[filled]) / 2
    assert marked[beyond][0] > plain[beyond][0] + 50
    assert hidden[filled].max() < 20 > hidden[beyond].max()
    assert np.abs(hidden[measured] - plain[measured]).max() < 4
    small = np.frombuffer(viewer.request("/api/surface?unmeasured=hide")[1], "<f4")
    assert np.isnan(small).mean() == pytest.approx(2 * 40 * 40 / (320 * 240))
    assert get(viewer, "/api/profile?x0=0&y0=0&x1=0&y1=100")["length"] == 75


@pytest.mark.parametrize(
    ("route", "body", "status", "reason"),
    [
        ("measure", b"[", 400, "JSON"),
        ("measure", {"path": "depth.tif"}, 400, "path"),
        ("measure", {"request": {"self": 1}}, 400, "self"),
        ("measure", {"request": {"step": [STEP[0]]}}, 400, "step"),
        ("measure", {"request": {"step": [STEP[0], [300, 0, 10**30, 9]]}}, 400, "outside"),
        ("measure", {"request": {"profile": [[0, 0], [float("nan"), 5]]}}, 400, "profile"),
        ("measure", {"request": {"roughness": True, "cutoff": float("inf")}}, 400, "cutoff"),
        ("measure", {"request": {"volume": True}}, 400, "needs a plane"),
        ("measure", {"channel": 1}, 400, "channel 1"),
        ("export", {"measurement": "0" * 16, "format": "exe"}, 400, "format"),
        ("export", {"measurement": "0" * 16, "format": "csv"}, 409, "Measure again"),
        (f"stream.mjpg?view=height&measurement={'0' * 16}", None, 409, "Measure again"),
        ("surface?measurement=x", None, 400, "measurement"),
        ("outdated/x", None, 409, "Measure again"),
        ("settings", {"capture.z_step": 3}, 400, "in µm already"),
        ("settings", {"method": "sml"}, 400, "cannot be changed"),
        *((name, {}, 409, "needs a camera") for name in ("save", "reset", "record", "calibrate")),
        *((name, None, 409, "needs a camera") for name in ("stacks", "preview.jpg?view=camera")),
    ],
)
def test_a_bad_request_is_refused_with_its_reason(viewer, route, body, status, reason):
    found = refusal(viewer, route if "mjpg" in route else f"/api/{route}", body)
    assert found[0] == status
    assert reason in found[1]


def test_a_picture_that_is_not_the_heights_own_is_refused(stack):
    with pytest.raises(InputError, match="but the height map is 320×240"):
        Saved(stack, Config(), RELEASED / "fused.tif")


def test_the_viewer_has_the_guard(viewer):
    assert viewer.request("/api/measure", {}, {"Origin": "http://elsewhere.example"})[0] == 403


def test_a_long_measurement_holds_up_no_other_request(stack, monkeypatch):
    begun, may_end, answer = threading.Event(), threading.Event(), Surface.answer
    monkeypatch.setattr(Surface, "answer", lambda *a: (begun.set(), may_end.wait(), answer(*a))[2])

    def fetch(address, body=None):
        with build_opener(ProxyHandler({})).open(address, body, 60) as response:
            return response.read()

    def look_meanwhile():
        with serving(Saved(stack, Config().updated({"server.port": 0})), print) as link:
            measured = threads.submit(fetch, f"{link}api/measure", b"{}")
            try:
                assert begun.wait(60)
                assert fetch(f"{link}api/preview.jpg?view=height").startswith(b"\xff\xd8")
            finally:
                may_end.set()
            assert b"figures" in measured.result()

    with ThreadPoolExecutor(2) as threads:  # Playwright may be running a loop in this thread
        threads.submit(look_meanwhile).result()


def test_a_stack_of_the_first_release_opens_and_says_what_it_lacks(tmp_path):
    damaged = shutil.copytree(RELEASED, tmp_path / "0001")
    whole = Saved(RELEASED, Config())
    assert whole.scene()["has_picture"]
    assert "states no uncertainty" in " ".join(whole.status()["warnings"])
    (damaged / "fused.tif").write_bytes(b"")
    assert "picture is left out" in " ".join(Saved(damaged, Config()).status()["warnings"])


def test_a_lone_map_with_holes_and_channels_is_shown_in_frames(launch, page, tmp_path):
    planes = np.stack([np.full((240, 320), 3, np.float32), np.full((240, 320), 8, np.float32)])
    planes[:, :40] = np.nan
    tifffile.imwrite(tmp_path / "map.tif", planes, imagej=True, metadata={"axes": "CYX"})
    page.goto(launch("view", "map.tif", "--port", 0).link, wait_until="domcontentloaded")
    expect(page.locator("#legend-low")).to_have_text("3.00 frames")
    expect(page.locator("[data-view=fused]")).to_be_hidden()
    page.keyboard.press("m")
    page.get_by_label("Heights of channel").select_option("1")
    expect(page.locator("#legend-low")).to_have_text("8.00 frames")
    expect(page.locator("#doubts")).to_contain_text("channel 1")
    page.mouse.move(*on_screen(page, 20, 30))
    page.click("text=Dismiss")
    page.mouse.move(*on_screen(page, 160, 38))
    expect(page.locator("#readout")).to_contain_text("no height")


def test_live_measures_the_finished_stack_and_says_when_that_is_old(launch, shaky_sweep, tmp_path):
    frames = write_frames(shaky_sweep.frames, tmp_path / "frames")
    program = launch("live", frames, "--port", 0, "--crop")
    until(lambda: program.status()["state"] == "ended")
    first = program.post("/api/measure", request={"step": [[40, 40, 99, 99], [170, 99, 99, 99]]})
    saved = Path(program.post("/api/save")["path"])
    left, top = json.loads((saved / "stack.json").read_text("utf-8"))["origin"]
    assert left or top
    moved = [[40 - left, 40 - top, 99, 99], [170 - left, 99 - top, 99, 99]]
    assert first["results"]["step"] == pytest.approx(
        Surface(saved).measure(step=moved).step.model_dump()
    )
    assert (first["results"]["unit"], first["outdated"]) == ("frames", "")
    name = first["measurement"]
    point = get(program, f"/api/profile?x0=99&y0=80&x1=99&y1=80&measurement={name}")
    expected = tifffile.imread(saved / "depth.tif")[80 - top, 99 - left]
    assert point["heights"] == [pytest.approx(expected, abs=1e-4)]
    assert "cropped" in refusal(program, "/api/measure", {"request": {"profile": [[0, 0]] * 2}})[1]

    program.post("/api/settings", **{"capture.z_step": 2})
    assert "calibration" in get(program, f"/api/outdated/{name}")["outdated"]
    again = program.post("/api/measure", like=name)
    assert (again["results"]["unit"], again["outdated"]) == ("µm", "")


def test_the_page_says_when_a_running_stack_has_moved_on(launch, page):
    program = launch("demo", "--port", 0, "--fps", 10, *SMALL_SIM)
    program.until_fused(8)
    page.goto(program.link, wait_until="domcontentloaded")
    page.keyboard.press("m")
    expect(page.locator("#outdated")).to_contain_text("The picture now has")
    program.post("/api/reset")
    expect(page.locator("#outdated")).to_contain_text("an earlier stack")
    until(lambda: program.status()["stack_frames"] > 3)
    program.post("/api/pause")
    until(lambda: page.click("text=Update") or page.wait_for_timeout(1000) or is_current(page))


def is_current(page):
    expect(page.locator("#measure")).to_have_attribute("aria-busy", "false")
    return page.locator("#outdated").is_hidden() and page.locator("#refusal").is_hidden()


def test_an_objective_is_calibrated_from_the_camera_and_chosen_again(launch, page, tmp_path):
    lines = 200 - 150 * np.exp(-(((np.arange(320) % 16 - 8) / 1.5) ** 2))
    frames = write_frames(
        [np.tile(lines[:, None], (240, 1, 3)).astype(np.uint8)] * 2, tmp_path / "scale"
    )
    env = {"SWEEPFUSE_OBJECTIVES": str(tmp_path / "objectives.json")}
    program = launch("live", frames, "--loop", "--fps", 5, "--port", 0, env=env)
    program.until_fused(2)
    assert "No objective" in refusal(program, "/api/settings", {"capture.objective": "20x"})[1]
    page.goto(program.link, wait_until="domcontentloaded")
    page.keyboard.press(",")
    page.click("text=Calibrate an objective")
    page.fill("#objective-name", "20x")
    page.click("#calibrate")
    expect(page.locator("#message")).to_contain_text("A pixel of 20x is 0.62")
    assert get(program, "/api/scene")["pixel_size"] == pytest.approx(10 / 16, rel=1e-3)
    page.get_by_label("Pixel size").fill("2")
    page.get_by_label("Pixel size").blur()
    until(lambda: get(program, "/api/scene")["pixel_size"] == 2)
    page.locator("[data-setting='capture.objective']").select_option("20x")
    until(lambda: get(program, "/api/scene")["pixel_size"] < 1)
