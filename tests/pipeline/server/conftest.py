import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("needs Chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A page on which an error in the console fails the test."""
    page = browser.new_context(viewport={"width": 1100, "height": 760}).new_page()
    page.errors = []
    page.on("pageerror", page.errors.append)
    page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
    yield page
    errors = list(page.errors)
    page.context.close()
    assert errors == []
