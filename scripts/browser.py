"""Chromium, for the browser tests and the PDF."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

MISSING = (
    "Chromium was not found. Install it (on Debian: apt-get install chromium), or set "
    "REPLIB_CHROMIUM to the path of Chromium or Chrome."
)
PAGES = re.findall(r"(?:root|file): (\S+)", (Path(__file__).parents[1] / "_toc.yml").read_text())
BAD_MATHS = "mjx-merror, mjx-mtext[style*=red], .math:not(:has(mjx-container))"


def find() -> str | None:
    names = [os.environ.get("REPLIB_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, filter(None, names))), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find())


def typeset(page: Page, address: str) -> None:
    """Open a page and wait for its maths."""
    page.goto(address, timeout=180_000)
    page.evaluate(
        "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }"
    )
