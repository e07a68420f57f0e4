"""The pages of the dashboard's menu."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from flask import Blueprint, g, render_template

from edge.status.live_state import LiveState
from edge.status.wording import Wording
from edge.web.pages.accuracy import accuracy_page
from edge.web.pages.history import history_download, history_page
from edge.web.pages.system import system_page
from edge.web.pages.today import today_page


@dataclass(frozen=True)
class Page:
    name: str
    """Its template is templates/NAME.html, and its title is NAME under [page] in words.toml."""
    path: str
    content: Callable[[Wording, LiveState], dict[str, Any]]
    """Gives the template's variables, beside `site`, `state`, `say` and `alarms`."""


# In the menu's order. tests/edge/web/test_pages.py says what a new one still lacks.
PAGES = (
    Page("today", "/", today_page),
    Page("history", "/history", history_page),
    Page("accuracy", "/accuracy", accuracy_page),
    Page("system", "/system", system_page),
)


def page_routes(state: LiveState) -> Blueprint:
    def show(page: Page) -> str:
        return render_template(f"{page.name}.html", page=page.name, **page.content(g.say, state))

    routes = Blueprint("pages", __name__)
    for page in PAGES:
        routes.add_url_rule(page.path, page.name, partial(show, page))
    routes.get("/history.csv")(history_download)
    return routes
