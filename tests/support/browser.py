"""Debian's Chromium, driven by Playwright."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.environment import tool


@contextmanager
def browser_page(url, width=1280, height=900, **options):
    """Yields the open page and a list that gathers console errors and requests to other hosts."""
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=tool("chromium"))
        page = browser.new_page(viewport={"width": width, "height": height}, **options)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda sent: sent.url.startswith(url) or faults.append(sent.url))
        page.goto(url)
        try:
            yield page, faults
        finally:
            browser.close()
