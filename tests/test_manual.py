"""The README and the manual point only at pages, headings, pictures and code that exist."""

import re
from urllib.parse import unquote, urlsplit

import pytest

from tests.support.environment import REPOSITORY

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").rglob("*.md"))]
FENCED_BLOCK = re.compile(r"^ *```.*?^ *```", re.DOTALL | re.MULTILINE)
HEADING = re.compile(r"^#+ (.+)$", re.MULTILINE)
LINK_TARGET = re.compile(r"""(?:\]\(|<img src=")([^)"\s]+)""")
CODE_PATH = re.compile(r"(?<![\w/.-])(?:edge|trainer|firmware_bridge|tests|deploy)/[\w./*-]*")
RUN_MODULE = re.compile(r"python -m\s+((?:edge|trainer|firmware_bridge|tests)\.[\w.]*\w)")
# Capitals stand for a name that the reader chooses, as in `protocols/PROTOCOL.py`.
PLACEHOLDER = re.compile(r"[A-Z]{2,}")

every_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(REPOSITORY).as_posix()
)


def prose(page):
    return FENCED_BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them: in lower case, with no punctuation, and with dashes for spaces."""
    headings = HEADING.findall(prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def relative_links(page):
    return [link for link in LINK_TARGET.findall(prose(page)) if not urlsplit(link).scheme]


def linked_file(page, link):
    path = unquote(urlsplit(link).path)
    return (page.parent / path).resolve() if path else page


def resolves(page, link):
    target, anchor = linked_file(page, link), unquote(urlsplit(link).fragment)
    return target.exists() and (not anchor or anchor in anchors(target))


def is_in_repository(path):
    return any(REPOSITORY.glob(PLACEHOLDER.sub("*", path).rstrip("./")))


@every_page
def test_links_resolve(page):
    assert [link for link in relative_links(page) if not resolves(page, link)] == []


@every_page
def test_named_code_exists(page):
    text = page.read_text("utf-8")
    modules = [module.replace(".", "/") + ".py" for module in RUN_MODULE.findall(text)]
    assert [path for path in CODE_PATH.findall(text) + modules if not is_in_repository(path)] == []


def test_the_index_lists_every_page():
    index = REPOSITORY / "docs/README.md"
    listed = {linked_file(index, link) for link in relative_links(index)}
    assert set(PAGES) - listed == {REPOSITORY / "README.md", index}
