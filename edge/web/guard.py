"""Keeps other web pages from reading the dashboard, and strangers from pressing its buttons."""

import ipaddress
import re
import secrets
import socket

from flask import Flask, abort, g, render_template, request, session

from edge.clock import Clock
from edge.site.settings import Site
from edge.web.pin import PinChecker, stored_pin

UNLOCKED_FOR_S = 600


def guard(app: Flask, site: Site, clock: Clock) -> None:
    token, checker = secrets.token_urlsafe(24), PinChecker(clock)
    app.jinja_env.globals["form_token"] = token
    app.secret_key = secrets.token_bytes(32)
    app.config |= {"SESSION_COOKIE_SAMESITE": "Strict", "SESSION_COOKIE_NAME": "sunstead"}

    @app.before_request
    def check() -> tuple[str, int] | None:
        if not is_our_host(site, re.sub(r":\d+$", "", request.host).strip("[]").lower()):
            abort(403, "use the controller's address, or add this name to hosts in [dashboard]")
        if request.method != "POST" or request.routing_exception:
            return None
        own = request.host_url.rstrip("/")
        if (request.origin or own).partition("://")[2] != own.partition("://")[2]:
            abort(403, "another site's page may change nothing here")
        if request.path.startswith("/api/"):
            check_json_pin()
            return None
        if not secrets.compare_digest(request.form.get("token", "").encode(), token.encode()):
            abort(403, "this page is out of date; load it again")
        return ask_for_pin()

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
            session["unlocked"] = stored[0], clock.monotonic_s() + UNLOCKED_FOR_S
            return None
        fields = {name: value for name, value in request.form.items() if name != "pin"}
        wait_s = checker.wait_s
        page = render_template("pin.html", page="pin", fields=fields, is_wrong=pin, wait_s=wait_s)
        # Asking is no failure, and a browser would log it as one.
        return page, 429 if pin and wait_s else 403 if pin else 200


def is_our_host(site: Site, name: str) -> bool:
    """A foreign name that points here would let its pages read ours."""
    try:
        ipaddress.ip_address(name)
    except ValueError:
        own = socket.gethostname().lower()
        return name in ("localhost", own, f"{own}.local", *site.dashboard.hosts)
    return True
