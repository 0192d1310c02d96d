"""Whatever is refused or fails, the page in Chromium says why."""

import re

import pytest
from playwright.sync_api import expect

from harness import SMALL_SIM, Program, until

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("failures")


@pytest.fixture(scope="module")
def ended(home):
    """A run whose source has ended, with its picture saved and its page still up."""
    program = Program(("demo", "--port", 0, "--frames", 6, *SMALL_SIM, "--out", "out"), home)
    until(lambda: program.status()["state"] == "ended")
    yield program
    program.dispose()


@pytest.fixture
def notices(ended, page):
    page.goto(ended.link, wait_until="domcontentloaded")
    expect(page.locator("#source")).to_contain_text("ended")
    yield page.locator("#notices")
    # The browser itself notes each request that failed.
    page.errors[:] = [error for error in page.errors if "Failed to load" not in str(error)]


def answer(page, route, **response):
    """Answer a route of the API in the server's place. Returns the requests, as they come."""
    seen = []

    def fulfil(request):
        seen.append(request)
        request.fulfill(**response)

    page.route(re.compile(f"/api/{route}"), fulfil)
    return seen


def until_asked(page, seen, times):
    until(lambda: len(seen) >= times or page.wait_for_timeout(20))


@pytest.mark.parametrize(
    ("route", "key"),
    [("preview", "3"), ("missing", "u"), ("profile", "1"), ("surface", "6"), ("stacks", "l")],
)
def test_a_failing_view_says_why_once_and_until_it_works(page, notices, route, key):
    seen = answer(page, route, status=409, json={"error": "Planted reason."})
    page.keyboard.press(key)
    page.mouse.move(500, 400)
    until_asked(page, seen, 2)
    expect(notices).to_contain_text("Planted reason.")
    assert notices.inner_text().count("Planted reason.") == 1
    page.unroute_all()
    expect(notices).not_to_contain_text("Planted reason.")


def test_an_answer_that_is_not_json_is_not_taken_for_a_lost_server(page, notices):
    answer(page, "save", status=502, body="<html>")
    page.click("#save")
    expect(notices).to_contain_text("502")
    expect(page.locator("#save")).to_be_enabled()


def test_a_refused_setting_says_why_and_is_put_back(page, notices):
    page.keyboard.press(",")
    field = page.get_by_label("Pixel size")
    for typed, reason in (("-1", "capture.pixel_size cannot be"), ("1e", "not a number")):
        field.press_sequentially(typed)
        field.blur()
        expect(notices).to_contain_text(reason)
        expect(field).to_have_value("")


def test_a_display_range_that_cannot_be_used_says_so(page, notices):
    page.keyboard.press(",")
    page.get_by_label("Black").fill("200")
    page.get_by_label("White").fill("100")
    expect(notices).to_contain_text("Black must be below white")
    page.get_by_label("White").fill("250")
    expect(notices).not_to_contain_text("Black must be below white")


@pytest.mark.parametrize("control", ["reset", "pause", "knob", "mode"])
def test_what_needs_frames_says_that_the_source_has_ended(ended, page, notices, control):
    if control == "knob":
        page.locator("#knob input").fill("0.5")
    elif control == "mode":
        page.get_by_label("Mode").select_option("sweeps")
    else:
        page.click(f"#{control}")
    expect(notices).to_contain_text("The source has ended")
    status = ended.status()
    assert status["stack_frames"]
    assert not status["paused"]


def test_the_warnings_of_a_save_stay_until_they_are_dismissed(page, notices):
    warnings = ["The final pass failed, so the picture is as it was previewed.", "<b>Second</b>."]
    answer(page, "save", json={"path": "out/0002", "warnings": warnings})
    page.click("#save")
    expect(page.locator("#warnings li")).to_have_text(warnings)
    expect(page.locator("#message")).to_be_hidden()
    expect(page.locator("#warnings")).to_contain_text("out/0002")
    page.click("text=Dismiss")
    expect(page.locator("#warnings")).to_be_hidden()


def test_a_damaged_or_vanished_saved_file_says_why(page, notices, home):
    (stack := home / "out/damaged").mkdir()
    for name in ("stack.json", "fused.tif", "gone.tif"):
        (stack / name).write_text("{}")
    page.keyboard.press("l")
    expect(page.locator("#saved-list")).to_contain_text(re.compile("No thumbnail: .*fused.tif"))
    answer(page, "files/damaged/gone", status=404, json={"error": "There is no such saved file."})
    page.click("text=gone.tif")
    expect(notices).to_contain_text("There is no such saved file.")


def test_an_error_in_the_page_itself_is_shown_and_logged_once(page, notices):
    seen = answer(page, "stacks", json={"folder": "out"})
    page.keyboard.press("l")
    until_asked(page, seen, 3)
    expect(notices).to_contain_text("TypeError")
    assert len(page.errors) == 1
    page.errors.clear()
