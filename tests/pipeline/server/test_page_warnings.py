from playwright.sync_api import expect

from harness import PATIENCE, write_frames


def test_the_page_shows_the_doubts_about_a_finished_stack_as_text(launch, page, sweep, tmp_path):
    folder = write_frames([sweep.frames[3]] * 4, tmp_path / "frames")
    (folder / "9<img src=x>.png").write_bytes(b"")
    program = launch("live", folder, "--port", 0, "--skip-bad", "--out", "out")
    page.goto(program.link, wait_until="domcontentloaded")
    expected = ["9<img src=x>.png (it is empty)", "The focus did not move"]
    expect(page.locator("#warnings li")).to_contain_text(expected, timeout=1000 * PATIENCE)
    page.click("text=Dismiss")
    page.click("[data-panel=stacks]")
    expect(page.locator("#saved-list p")).to_contain_text(expected, timeout=1000 * PATIENCE)
    expect(page.locator("#warnings")).to_be_hidden()
    program.post("/api/save")
    assert program.output.count("The focus did not move") == 1
