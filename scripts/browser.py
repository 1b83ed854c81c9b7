"""Chromium, for the browser tests and the PDF. Run it to print a page: browser.py PAGE PDF."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

MISSING = (
    "Chromium was not found. Install it (on Debian: apt-get install chromium), or set "
    "REPLIB_CHROMIUM to the path of Chromium or Chrome."
)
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


def print_book(source: Path, pdf: Path) -> None:
    with chromium() as browser:
        page = browser.new_page()
        typeset(page, source.resolve().as_uri())
        if page.locator(BAD_MATHS).count():
            sys.exit(f"Some maths in {source} did not render.")
        page.evaluate("document.querySelectorAll('details.solution').forEach(d => d.open = true)")
        page.pdf(
            path=pdf,
            format="A4",
            scale=0.8,
            margin=dict.fromkeys(("top", "bottom", "left", "right"), "18mm"),
            print_background=True,
            outline=True,
            tagged=True,
            display_header_footer=True,
            header_template="<span></span>",
            footer_template='<div style="font-size:8px;margin:auto" class="pageNumber"></div>',
        )


if __name__ == "__main__":
    if not find():
        sys.exit(MISSING)
    print_book(Path(sys.argv[1]), Path(sys.argv[2]))
