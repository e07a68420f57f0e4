"""Keeps other web pages from reading the dashboard, and strangers from pressing its buttons."""

import ipaddress
import re
import secrets
import socket

from flask import Flask, abort, g, redirect, render_template, request, session
from flask.sessions import SecureCookieSessionInterface
from flask.typing import ResponseReturnValue
from itsdangerous import TimestampSigner, URLSafeTimedSerializer

from edge.clock import Clock
from edge.site.settings import Site
from edge.web.backend import Backend
from edge.web.pin import Hashed, stored_pin
from edge.web.setup_code import plain_code, stored_setup_code

UNLOCKED_FOR_S = 600
CODE_HOLDS_S = 3600
# Even a look at these needs the PIN.
LOCKED_PAGES = re.compile(r"/(setup|settings)(/[a-z.]+)?")
FIRST_STEP = ("/setup/code", "/setup/site")
# The card gives the controller this name, and mDNS numbers it if another has it already.
CARD_NAME = re.compile(r"sunstead(-\d+)?\.local")


class _UndatedSigner(TimestampSigner):
    def get_timestamp(self) -> int:
        return 0


class _UndatedSessions(SecureCookieSessionInterface):
    """Flask's cookies expire by the wall clock, which the page itself may move by years.

    Ours carry their own deadlines, by the monotonic clock.
    """

    def get_signing_serializer(self, app: Flask) -> URLSafeTimedSerializer | None:
        serializer = super().get_signing_serializer(app)
        if serializer:
            serializer.signer = _UndatedSigner
        return serializer


def guard(app: Flask, site: Site, clock: Clock, backend: Backend, is_blank: bool) -> None:
    token, checker = backend.form_token, backend.checker

    def awaited_code() -> Hashed | None:
        """The code is on the cabinet's door, so it opens nothing once there is a site and a PIN."""
        return stored_setup_code(site.folder) if is_blank or not stored_pin(site) else None

    app.jinja_env.globals |= {"form_token": token, "awaits_setup": awaited_code}
    app.secret_key, app.session_interface = backend.session_key, _UndatedSessions()
    app.config |= {"SESSION_COOKIE_SAMESITE": "Strict", "SESSION_COOKIE_NAME": "sunstead"}

    @app.before_request
    def check() -> ResponseReturnValue | None:
        g.is_blank = is_blank
        if not is_our_host(site, re.sub(r":\d+$", "", request.host).strip("[]").lower()):
            abort(403, "use the controller's address, or add this name to hosts in [dashboard]")
        is_locked = LOCKED_PAGES.fullmatch(request.path)
        if is_blank and request.path.startswith("/api/"):
            abort(503, "this controller has no site yet; set it up at /setup")
        if is_blank and not request.path.startswith(("/setup", "/static/")):
            return redirect("/setup", 303)
        if request.routing_exception:
            return None
        if request.method != "POST":
            return ask_for_code_or_pin() if is_locked else None
        own = request.host_url.rstrip("/")
        if (request.origin or own).partition("://")[2] != own.partition("://")[2]:
            abort(403, "another site's page may change nothing here")
        if request.path.startswith("/api/"):
            check_json_pin()
            return None
        if not secrets.compare_digest(request.form.get("token", "").encode(), token.encode()):
            abort(403, "this page is out of date; load it again")
        return ask_for_code_or_pin() if is_locked else ask_for_pin()

    @app.post("/setup/code")
    @app.post("/settings/unlock")
    def enter() -> ResponseReturnValue:
        place = request.form.get("next", "")
        return redirect(place if LOCKED_PAGES.fullmatch(place) else "/setup/site", 303)

    def ask_for_code_or_pin() -> ResponseReturnValue | None:
        stored = awaited_code()
        if stored is None:
            return abort(403, g.say("pin.unset")) if is_blank else ask_for_pin()
        salt, until_s = session.get("code", (None, 0))
        code = request.form.get("code")
        if code and checker.accepts(plain_code(code), stored):
            session["code"] = stored[0], clock.monotonic_s() + CODE_HOLDS_S
        elif salt != stored[0] or clock.monotonic_s() >= until_s:
            wait_s = checker.wait_s
            page = render_template("settings/code.html", mode="setup", is_wrong=code, wait_s=wait_s)
            return page, 200 if request.method != "POST" else 429 if wait_s else 403
        # All that the code allows is the first step, which sets the PIN.
        return None if request.path in FIRST_STEP else redirect("/setup/site", 303)

    def check_json_pin() -> None:
        """No token is needed: each request carries the PIN, and no cookie stands in for it."""
        stored = stored_pin(site) or abort(403, g.say("pin.unset"))
        try:
            body = request.get_json(silent=True)
        except RecursionError:
            body = None
        if not isinstance(body, dict) or not isinstance(body.get("pin"), str):
            abort(400, 'send a JSON object as application/json, with the site\'s "pin" in quotes')
        if not checker.accepts(body["pin"], stored):
            if checker.wait_s:
                abort(429, g.say("pin.wait", n=checker.wait_s))
            abort(403, g.say("pin.wrong"))

    def ask_for_pin() -> tuple[str, int] | None:
        """The PIN's page repeats the form, so the change goes through once the PIN is right."""
        stored = stored_pin(site) or abort(403, g.say("pin.unset"))
        # The salt is new with each PIN, so changing the PIN locks every browser again.
        salt, until_s = session.get("unlocked", (None, 0))
        if salt == stored[0] and clock.monotonic_s() < until_s:
            return None
        pin = request.form.get("pin")
        if pin and checker.accepts(pin, stored):
            unlock(site, clock)
            return None
        fields = {name: value for name, value in request.form.items() if name != "pin"}
        action, wait_s = request.path, checker.wait_s
        if request.method != "POST":
            action, fields = "/settings/unlock", {"token": token, "next": request.path}
        page = render_template(
            "pin.html", page="pin", action=action, fields=fields, is_wrong=pin, wait_s=wait_s
        )
        # Asking is no failure, and a browser would log it as one.
        return page, 429 if pin and wait_s else 403 if pin else 200


def unlock(site: Site, clock: Clock) -> None:
    """For the browser that has just given the PIN, or chosen it."""
    if stored := stored_pin(site):
        session["unlocked"] = stored[0], clock.monotonic_s() + UNLOCKED_FOR_S


def is_our_host(site: Site, name: str) -> bool:
    """A foreign name that points here would let its pages read ours."""
    try:
        ipaddress.ip_address(name)
    except ValueError:
        own = socket.gethostname().lower()
        is_named = name in ("localhost", own, f"{own}.local", *site.dashboard.hosts)
        return is_named or bool(CARD_NAME.fullmatch(name))
    return True
