"""The browser's history after a refused form."""

from playwright.sync_api import expect

from tests.edge.web.test_setup_in_browser import new_controller
from tests.support.browser import browser_page


def test_back_past_a_refused_form_shows_a_page_and_not_the_browsers_error(tmp_path):
    with new_controller(tmp_path) as (url, code), browser_page(url, 360, 740) as (page, _):
        for typed in ("2222-2222", code):
            page.fill("[name=code]", typed)
            with page.expect_navigation():
                page.click("#start")
        page.go_back()
        expect(page.locator("[name=place]")).to_be_visible()
