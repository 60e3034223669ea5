"""Open built pages in the Chromium that is installed, and find what a reader would see is amiss."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"]
OFF_PATH = [
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
]
MISSING = "Chromium or Chrome was not found: install it, or set RELNB_BROWSER to its path."


def find_chromium() -> str | None:
    chosen = os.environ.get("RELNB_BROWSER")
    return next(filter(None, map(shutil.which, [chosen] if chosen else NAMES + OFF_PATH)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    path = find_chromium()
    if path is None:
        raise FileNotFoundError(MISSING)
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=path, args=flags)


def visit(page: Page, url: str) -> None:
    """Open a page, and wait until its maths is typeset."""
    page.goto(url, timeout=300_000)
    page.evaluate("bookReady")


def faults(page: Page) -> list[str]:
    """Unrendered maths, clipped content and broken figures, with every fold open."""
    return list(page.evaluate(Path(__file__).with_name("faults.js").read_text(encoding="utf-8")))
