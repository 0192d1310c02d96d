import cv2
import numpy as np
from playwright.sync_api import expect

from harness import SMALL_SIM, until


def detail(page):
    shot = np.frombuffer(page.locator("#picture").screenshot(), np.uint8)
    grey = cv2.imdecode(shot, cv2.IMREAD_GRAYSCALE)
    return np.abs(cv2.Laplacian(cv2.pyrDown(grey), cv2.CV_32F)).mean()


def test_the_picture_grows_sharp_and_can_be_saved(launch, page, tmp_path):
    program = launch("demo", "--port", 0, "--fps", 5, *SMALL_SIM, "--set", "sim.blur=5")
    page.goto(program.link, wait_until="domcontentloaded")
    until(lambda: page.evaluate("document.getElementById('picture').naturalWidth"))
    first = detail(page)
    until(lambda: detail(page) > 1.3 * first, timeout=30)
    page.get_by_text("Save").click()
    expect(page.locator("#message")).to_contain_text("sweepfuse-stacks", timeout=60_000)
    assert (tmp_path / "sweepfuse-stacks/0001/fused.tif").exists()
