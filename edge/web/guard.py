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


class Guard:
    """Sees every request before its route does. `is_blank` says that there is no site yet.

    Its checks give the page to send instead, or None to let the request pass.
    """

    def __init__(self, site: Site, clock: Clock, backend: Backend, is_blank: bool) -> None:
        self._site, self._clock, self._backend, self._is_blank = site, clock, backend, is_blank
        self._checker = backend.checker

    def protect(self, app: Flask) -> None:
        app.jinja_env.globals["form_token"] = self._backend.form_token
        app.jinja_env.globals["awaits_setup"] = self._awaited_code
        app.secret_key, app.session_interface = self._backend.session_key, _UndatedSessions()
        app.config |= {"SESSION_COOKIE_SAMESITE": "Strict", "SESSION_COOKIE_NAME": "sunstead"}
        app.before_request(self._check)
        for path in ("/settings/unlock", "/setup/code"):
            app.post(path)(_enter)

    def _check(self) -> ResponseReturnValue | None:
        g.is_blank = self._is_blank
        host = re.sub(r":\d+$", "", request.host).strip("[]").lower()
        if not is_our_host(self._site, host):
            abort(403, "use the controller's address, or add this name to hosts in [dashboard]")
        if self._is_blank and request.path.startswith("/api/"):
            abort(503, "this controller has no site yet; set it up at /setup")
        if self._is_blank and not request.path.startswith(("/setup", "/static/")):
            return redirect("/setup", 303)
        if request.routing_exception:
            return None
        is_locked = LOCKED_PAGES.fullmatch(request.path)
        if request.method != "POST":
            return self._ask_for_code_or_pin() if is_locked else None
        _check_origin()
        if request.path.startswith("/api/"):
            self._check_json_pin()
            return None
        self._check_form_token()
        return self._ask_for_code_or_pin() if is_locked else self._ask_for_pin()

    def _check_form_token(self) -> None:
        sent = request.form.get("token", "")
        if not secrets.compare_digest(sent.encode(), self._backend.form_token.encode()):
            abort(403, g.say("refusal.restarted"))

    def _check_json_pin(self) -> None:
        """No token is needed: each request carries the PIN, and no cookie stands in for it."""
        stored = stored_pin(self._site) or abort(403, g.say("pin.unset"))
        try:
            body = request.get_json(silent=True)
        except RecursionError:
            body = None
        if not isinstance(body, dict) or not isinstance(body.get("pin"), str):
            abort(400, 'send a JSON object as application/json, with the site\'s "pin" in quotes')
        if not self._checker.accepts(body["pin"], stored):
            if wait_s := self._checker.wait_s:
                abort(429, g.say("pin.wait", n=wait_s))
            abort(403, g.say("pin.wrong"))

    def _awaited_code(self) -> Hashed | None:
        """The code is on the cabinet's door, so it opens nothing once there is a site and a PIN."""
        if self._is_blank or not stored_pin(self._site):
            return stored_setup_code(self._site.folder)
        return None

    def _ask_for_code_or_pin(self) -> ResponseReturnValue | None:
        stored = self._awaited_code()
        if stored is None:
            return abort(403, g.say("pin.unset")) if self._is_blank else self._ask_for_pin()
        code = request.form.get("code")
        if code and self._checker.accepts(plain_code(code), stored):
            session["code"] = stored.salt, self._clock.monotonic_s() + CODE_HOLDS_S
        elif not self._was_given("code", stored):
            wait_s = self._checker.wait_s
            page = render_template("settings/code.html", mode="setup", is_wrong=code, wait_s=wait_s)
            return page, _status_of_asking(request.method == "POST", wait_s)
        # All that the code allows is the first step, which sets the PIN.
        return None if request.path in FIRST_STEP else redirect("/setup/site", 303)

    def _ask_for_pin(self) -> ResponseReturnValue | None:
        """The PIN's page repeats the form, so the change goes through once the PIN is right."""
        stored = stored_pin(self._site) or abort(403, g.say("pin.unset"))
        if self._was_given("unlocked", stored):
            return None
        pin = request.form.get("pin")
        if pin and self._checker.accepts(pin, stored):
            unlock(self._site, self._clock)
            return None
        if request.method == "POST":
            action = request.path
            fields = {name: value for name, value in request.form.items() if name != "pin"}
        else:
            action = "/settings/unlock"
            fields = {"token": self._backend.form_token, "next": request.path}
        wait_s = self._checker.wait_s
        page = render_template(
            "pin.html", page="pin", action=action, fields=fields, is_wrong=pin, wait_s=wait_s
        )
        return page, _status_of_asking(bool(pin), wait_s)

    def _was_given(self, session_key: str, stored: Hashed) -> bool:
        """The salt is new with each PIN, so changing the PIN locks every browser again."""
        salt, until_s = session.get(session_key, (None, 0))
        return bool(salt == stored.salt and self._clock.monotonic_s() < until_s)


def _enter() -> ResponseReturnValue:
    """Where the forms for the code and the PIN are sent. The guard has accepted it by now."""
    path = request.form.get("next", "")
    return redirect(path if LOCKED_PAGES.fullmatch(path) else "/setup/site", 303)


def _status_of_asking(has_tried: bool, wait_s: int) -> int:
    if not has_tried:
        return 200  # Asking is no failure, and a browser would log it as one.
    return 429 if wait_s else 403


def _check_origin() -> None:
    own = request.host_url.rstrip("/")
    if (request.origin or own).partition("://")[2] != own.partition("://")[2]:
        abort(403, "another site's page may change nothing here")


def unlock(site: Site, clock: Clock) -> None:
    """For the browser that has just given the PIN, or chosen it."""
    if stored := stored_pin(site):
        session["unlocked"] = stored.salt, clock.monotonic_s() + UNLOCKED_FOR_S


def is_our_host(site: Site, name: str) -> bool:
    """A foreign name that points here would let its pages read ours."""
    try:
        ipaddress.ip_address(name)
    except ValueError:
        own = socket.gethostname().lower()
        is_named = name in ("localhost", own, f"{own}.local", *site.dashboard.hosts)
        return is_named or bool(CARD_NAME.fullmatch(name))
    return True
