"""Every page of the menu has its template, its words and its row in the manual."""

import re

import pytest

from edge.status.live_state import LiveState
from edge.status.wording import WORDS
from edge.text.translations import LANGUAGES
from edge.web.app import create_app
from edge.web.pages.routes import PAGES
from tests.support.environment import REPOSITORY
from tests.support.made_up_site import make_site
from tests.support.rig import HandClock

TEMPLATES = REPOSITORY / "edge/web/templates"
MANUAL = "docs/installer/dashboard.md"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    site = make_site(tmp_path_factory.mktemp("site"))
    return create_app(site, LiveState(), HandClock()).test_client()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_whole_and_opens_on_a_new_site(client, page):
    template = TEMPLATES / f"{page.name}.html"
    assert template.exists(), f"write {template}, which extends base.html"
    key = f"page.{page.name}"
    assert key in WORDS.entries, f"add {page.name} under [page] in edge/status/words.toml"
    title = WORDS.text("en", key)
    manual = (REPOSITORY / MANUAL).read_text("utf-8")
    has_row = re.search(rf"(?m)^\| \[?{re.escape(title)}\b", manual)
    assert has_row, f"add a row for {title} to the table of pages in {MANUAL}"
    for language in LANGUAGES:
        reply = client.get(f"{page.path}?lang={language}")
        assert reply.status_code == 200
        assert f'aria-current="page">{WORDS.text(language, key)}<' in reply.text


def test_the_templates_ask_only_for_words_that_exist():
    for path in TEMPLATES.rglob("*.html"):
        keys = re.findall(r"""\bsay\(["']([\w.]+)["'](?! ~)""", path.read_text("utf-8"))
        missing = sorted(set(keys) - set(WORDS.entries))
        assert not missing, f"{path.name} needs {missing} in edge/status/words.toml"
