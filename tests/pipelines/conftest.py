import shutil

import pytest

OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def chromium():
    # Not kept for the session: while Playwright runs, its event loop stops other tests from starting their own.
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=executable, args=OFFLINE_FLAGS)
        yield launched
        launched.close()


@pytest.fixture
def browser(chromium):
    """A fresh page in headless Chromium."""
    page = chromium.new_page(viewport={"width": 1280, "height": 900})
    yield page
    page.close()
