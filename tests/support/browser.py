"""Debian's Chromium, driven by Playwright."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.environment import tool

# The default of five seconds is too short on a busy machine.
expect.set_options(timeout=30_000)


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


def follow(page, selector):
    """Clicks, and waits for the next page with its styles and scripts.

    A plain click returns as soon as the reply begins, when the document may still be empty.
    """
    with page.expect_navigation():
        page.click(selector)


def content_width_px(page):
    return page.evaluate("document.documentElement.scrollWidth")
