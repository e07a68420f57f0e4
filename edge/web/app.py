"""Puts the routes together, and gives every reply its language and headers."""

import re
from pathlib import Path
from typing import Any

from flask import Flask, Response, g, jsonify, render_template, request
from werkzeug.exceptions import HTTPException

from edge.clock import DAY_S, Clock
from edge.errors import UserError
from edge.site.settings import Site
from edge.status.alarms import alarms
from edge.status.live_state import LiveState
from edge.status.reported_alarms import CARD_CAUSES
from edge.status.wording import Wording, number
from edge.store.card import is_read_only
from edge.store.database.version import UnavailableStoreError
from edge.text.translations import LANGUAGES
from edge.web.actions import action_routes
from edge.web.api import api_routes
from edge.web.backend import Backend
from edge.web.clock_form import clock_routes
from edge.web.guard import Guard
from edge.web.logbook_routes import logbook_routes
from edge.web.pages.routes import PAGES, page_routes
from edge.web.settings.routes import SettingsPages
from edge.web.upgrade import upgrade_routes

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}

Refusal = tuple[Response | str, int]

LANGUAGE_COOKIE_S = 400 * DAY_S
# All that `tempfile` says when it can write nowhere.
NO_TEMPORARY_FOLDER = "No usable temporary directory"


def create_app(site: Site, state: LiveState, clock: Clock, backend: Backend | None = None) -> Flask:
    app = _bare_app(site, state, clock, backend or Backend(clock), is_blank=False)
    for routes in (
        page_routes(state),
        action_routes(site, state, clock),
        logbook_routes(site, clock),
        api_routes(site, state, clock),
        clock_routes(site, clock),
        upgrade_routes(clock),
    ):
        app.register_blueprint(routes)
    return app


def create_setup_app(folder: Path, clock: Clock, backend: Backend) -> Flask:
    """For a folder with no settings yet."""
    return _bare_app(blank_site(folder), LiveState(clock), clock, backend, is_blank=True)


def blank_site(folder: Path) -> Site:
    """Gives the pages a title and a clock until there is a site. Nothing is logged for it."""
    return Site(folder, "Sunstead", 0, 0, 0, "UTC", capacity_kw=1)


def _bare_app(
    site: Site, state: LiveState, clock: Clock, backend: Backend, is_blank: bool
) -> Flask:
    """What a site's dashboard and the set-up of an empty folder have in common."""
    app = Flask(__name__)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.jinja_env.globals |= {
        "site": site,
        "state": state,
        "number": number,
        "languages": LANGUAGES,
        "menu": {page.name: page.path for page in PAGES},
    }

    @app.before_request
    def choose_language() -> None:
        g.say = Wording(_language(site), site, clock.now_s())

    @app.context_processor
    def for_every_template() -> dict[str, Any]:
        return {"say": g.say, "alarms": alarms(site, state, g.say.now_s), "form_page": _form_page()}

    @app.teardown_request
    def announce_change(_: BaseException | None) -> None:
        if request.method == "POST":
            state.files_changed.set()

    Guard(site, clock, backend, is_blank).protect(app)
    for name in ("setup", "settings"):
        app.register_blueprint(SettingsPages(site, state, clock, backend).blueprint(name))
    app.register_error_handler(HTTPException, _explain_http_error)
    app.register_error_handler(UserError, _explain_user_error)
    app.register_error_handler(OSError, _explain_failed_write)
    app.after_request(_add_headers)
    return app


def _language(site: Site) -> str:
    wishes = (
        request.args.get("lang"),
        request.cookies.get("lang"),
        site.dashboard.language,
        request.accept_languages.best_match(LANGUAGES),
    )
    return next((wish for wish in wishes if wish and wish in LANGUAGES), "en")


def _form_page() -> str | None:
    """The path of our page whose form this request has sent."""
    ours = re.escape(request.host) + r"(/(?:\w[\w/]*)?)(?:\?.*)?"
    found = re.fullmatch(rf"https?://{ours}", request.referrer or "")
    return found[1] if found and request.method == "POST" else None


def _add_headers(response: Response) -> Response:
    response.headers.update(HEADERS)
    if request.args.get("lang") in LANGUAGES:
        response.set_cookie("lang", g.say.language, LANGUAGE_COOKIE_S, samesite="Strict")
    return response


def _explain_http_error(error: HTTPException) -> Refusal:
    return _refusal(error.description or error.name, error.code or 500)


def _explain_user_error(error: UserError) -> Refusal:
    return _refusal(str(error), 503 if isinstance(error, UnavailableStoreError) else 400)


def _explain_failed_write(error: OSError) -> Refusal:
    cause = CARD_CAUSES.get(error.errno)
    if isinstance(error, FileNotFoundError) and NO_TEMPORARY_FOLDER in str(error):
        cause = "read_only" if is_read_only(g.say.site.folder) else "full"
    return _refusal(g.say(f"unsaved.{cause}") if cause else str(error), 503)


def _refusal(reason: str, status: int) -> Refusal:
    if request.path.startswith("/api/"):
        return jsonify(error=reason), status
    return render_template("refusal.html", page="refusal", reason=reason), status
