"""The page in Chromium, against the real pipeline."""

import base64
import re

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect

from harness import SMALL_SIM, free_port, read_json, until

expect.set_options(timeout=60_000)
BLURRY_SIM = (*SMALL_SIM, "--set", "sim.blur=5")


def shot(page, name="#picture"):
    """The canvas as RGB, without what floats over it."""
    address = page.evaluate("(name) => document.querySelector(name).toDataURL('image/jpeg')", name)
    data = np.frombuffer(base64.b64decode(address.partition(",")[2]), np.uint8)
    return cv2.imdecode(data, cv2.IMREAD_COLOR)[..., ::-1].astype(np.float32)


def detail(picture):
    return np.abs(cv2.Laplacian(cv2.pyrDown(picture[..., 1]), cv2.CV_32F)).mean()


def changes(page, action, name="#picture", by=1.0):
    """Do something, and return the picture once it has visibly changed."""
    before = shot(page, name)
    action()

    def changed():
        now = shot(page, name)
        return [now] if now.shape != before.shape or np.abs(now - before).mean() > by else None

    return until(changed, 60)[0]


def show(page, program):
    page.goto(program.link, wait_until="domcontentloaded")
    until(lambda: shot(page).mean() > 30)


def coverage(page):
    return int(page.locator("#coverage").inner_text().split()[0])


def test_a_visitor_sweeps_by_hand_and_is_guided(launch, page):
    program = launch("demo", "--port", 0, "--fps", 15, *BLURRY_SIM)
    show(page, program)

    def focus_at(step):
        page.locator("#knob input").fill(f"{round(step / 29 * 500) / 500:g}")
        until(lambda: program.status()["knob"] == pytest.approx(step / 29, abs=0.002))

    focus_at(0)
    stack = program.status()["stack_number"]
    page.keyboard.press("r")
    until(lambda: program.status()["stack_number"] > stack and coverage(page) == 0)
    until(lambda: np.abs(shot(page) - shot(page)).mean() < 0.5)
    amber = changes(page, lambda: page.keyboard.press("u"), by=10)
    blurred = changes(page, lambda: page.keyboard.press("u"), by=10)
    assert amber[..., 0].mean() > blurred[..., 0].mean() + 20

    focus_at(22)
    expect(page.locator("#gap")).to_be_visible()
    for step in range(21, 0, -1):
        focus_at(step)
    expect(page.locator("#gap")).to_be_hidden()
    until(lambda: coverage(page) > 80 and detail(shot(page)) > 1.5 * detail(blurred))
    assert shot(page, "#curve")[..., 2].max() > 200

    page.mouse.move(500, 300)
    page.mouse.wheel(0, -1000)
    until(lambda: program.status()["knob"] == pytest.approx(1 / 29 + 0.2, abs=0.01))
    page.click("#auto")
    until(lambda: program.status()["knob"] > 0.5)


def test_each_view_shows_its_own_picture_and_measures_it(launch, page, sweep, folder):
    program = launch("live", folder, "--port", 0)
    until(lambda: program.status()["state"] == "ended")
    show(page, program)
    fused = shot(page)
    left, right = np.s_[:, 150:500], np.s_[:, 600:950]

    camera = changes(page, lambda: page.keyboard.press("2"))
    assert detail(camera) < 0.8 * detail(fused)
    page.click("text=Split")
    until(
        lambda: (
            np.abs(shot(page) - fused)[right].mean()
            < 0.5
            > np.abs(shot(page) - camera)[left].mean()
        )
    )
    page.locator("#divider").drag_to(page.locator("#picture"), target_position={"x": 60, "y": 300})
    until(lambda: np.abs(shot(page) - fused)[left].mean() < 0.5)
    page.locator("#divider").drag_to(page.locator("#picture"), target_position={"x": 550, "y": 300})
    page.click("button:text('Refined')")
    until(
        lambda: (
            0.5
            < np.abs(shot(page) - fused)[left].mean()
            < np.abs(camera - fused)[left].mean() / 1.5
        )
    )
    page.keyboard.press("2")
    page.click("text=Peaking")
    until(lambda: (np.abs(shot(page) - (255, 64, 96)).max(axis=2) < 30).mean() > 1e-4)

    changes(page, lambda: page.keyboard.press("5"), by=20)
    expect(page.locator("#legend-high")).to_contain_text("frames")
    box = page.locator("#picture").bounding_box()
    page.mouse.move(box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("#readout")).to_contain_text("160.0, 120.0 px")
    height = float(re.search(r"height ([\d.]+) ", page.locator("#readout").inner_text())[1])
    assert height == pytest.approx(sweep.height[120, 160], abs=1)

    page.keyboard.press(",")
    for name, value in (("Pixel size", "0.5"), ("Focus step", "3")):
        page.get_by_label(name).fill(value)
        page.get_by_label(name).blur()
    page.keyboard.press("Escape")
    expect(page.locator("#legend-high")).to_contain_text("µm")
    expect(page.locator("#scale")).to_have_text("20 µm")
    page.keyboard.press("m")
    box = page.locator("#picture").bounding_box()
    page.mouse.move(300, 300)
    page.mouse.down()
    page.mouse.move(300 + min(box["height"] / 240, box["width"] / 320) * 100, 300)
    page.mouse.up()
    length = page.locator("[data-figures=profile] b").first
    expect(length).to_contain_text(re.compile(r"50\.0+ ± [\d.]+ µm"))

    page.keyboard.press("6")
    until(lambda: shot(page, "#surface").mean() > 10)
    turn = {"source_position": {"x": 300, "y": 300}, "target_position": {"x": 500, "y": 250}}
    changes(page, lambda: page.drag_and_drop("#surface", "#surface", **turn), "#surface", by=5)


def test_zooming_fetches_true_pixels_of_only_the_part_in_view(launch, page):
    size = (
        "--set",
        "sim.width=2400",
        "--set",
        "sim.height=1600",
        "--set",
        "sim.bits=16",
        "--set",
        "sim.colour=false",
    )
    program = launch("demo", "--port", 0, "--frames", 1, "--set", "sim.blur=0.1", *size)
    asked = []
    page.on("request", lambda request: "preview.jpg" in request.url and asked.append(request.url))
    show(page, program)
    assert "x=0&y=0&width=2400&height=1600&shrink=2" in asked[-1]
    changes(page, lambda: page.click("text=1:1"))
    until(
        lambda: (
            "x=640&y=480&width=1120&height=640&shrink=1" in asked[-1] or page.wait_for_timeout(20)
        )
    )
    page.drag_and_drop(
        "#picture",
        "#picture",
        source_position={"x": 600, "y": 300},
        target_position={"x": 280, "y": 300},
    )
    until(lambda: "x=960&" in asked[-1] or page.wait_for_timeout(20))
    changes(page, lambda: page.click("#zoom-in"))
    changes(page, lambda: page.click("#zoom-out"))
    changes(page, lambda: page.click("text=Fit"))
    page.keyboard.press(",")
    page.get_by_label("White").fill("20000")
    until(lambda: (shot(page) > 250).mean() > 0.3)


def test_the_controls_steer_the_run(launch, page, tmp_path):
    (hostile := tmp_path / "out/<img src=x onerror=alert(1)>").mkdir(parents=True)
    program = launch("demo", "--port", 0, "--fps", 10, *SMALL_SIM, "--out", "out")
    show(page, program)
    page.click("#record")
    expect(page.locator("#record")).to_have_attribute("aria-pressed", "true")
    program.until_fused(program.status()["frames_fused"] + 15)
    page.keyboard.press("v")
    page.keyboard.press("Space")
    expect(page.locator("#pause")).to_have_text("Resume")
    page.click("text=Settings")
    page.get_by_label("Method").select_option("pixel")
    page.get_by_label("Add mesh").check()
    until(lambda: b'"output.extras": true' in program.request("/api/settings")[1])
    paused = program.status()["frames_captured"]
    page.click("#save")
    expect(page.locator("#message")).to_contain_text("out/0001")
    assert read_json(tmp_path / "out/0001/stack.json")["settings"]["method"] == "pixel"
    assert program.status()["frames_captured"] == paused

    for file in ("stack.json", "fused.tif"):
        (hostile / file).write_bytes((tmp_path / "out/0001" / file).read_bytes())
    page.keyboard.press("l")
    expect(page.locator("#saved-list h3").first).to_contain_text(hostile.name)
    until(lambda: page.locator("#saved-list img").first.evaluate("(image) => image.naturalWidth"))
    with page.expect_download() as download:
        page.click("text=surface.glb")
    assert download.value.path().read_bytes() == (tmp_path / "out/0001/surface.glb").read_bytes()

    page.click("#pause")
    page.get_by_label("Mode").select_option("sweeps")
    until(lambda: (tmp_path / "out/0003").exists())
    page.click("#rate")
    expect(page.locator("#stages")).to_contain_text("register")
    expect(page.locator("#figures")).to_contain_text("Latency")

    video = page.context.new_page()
    video.goto(next(tmp_path.glob("out/recording-*.mp4")).as_uri())
    until(lambda: video.evaluate("document.querySelector('video').videoWidth") == 320)


def test_a_motorised_sweep_starts_from_the_page(launch, page):
    drive = [
        f"--set=drive.{item}"
        for item in ("kind=sim", "lowest=0", "highest=29", "step=2", "sweeps=0")
    ]
    program = launch("demo", "--port", 0, *SMALL_SIM, *drive)
    page.goto(program.link, wait_until="domcontentloaded")
    expect(page.locator("#sweep")).to_be_visible()
    assert program.status()["frames_captured"] == 0
    page.click("#sweep")
    until(lambda: program.status()["frames_fused"] == 15 and coverage(page) > 80)


def test_a_lost_camera_or_server_is_said_and_the_page_comes_back(launch, page):
    options = "demo", "--port", free_port(), *SMALL_SIM
    program = launch(*options)
    show(page, program)
    program.stage("capture").kill()
    expect(page.locator("#alert")).to_contain_text("capture process was killed")
    expect(page.locator("#alert")).to_be_hidden()
    program.dispose()
    expect(page.locator("#alert")).to_contain_text("connection to sweepfuse is lost")
    changes(page, lambda: launch(*options, "--set", "sim.seed=5"), by=15)
    expect(page.locator("#alert")).to_be_hidden()
    # The browser itself notes each request that found no server.
    page.errors[:] = [error for error in page.errors if "net::ERR_" not in str(error)]
