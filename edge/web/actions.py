"""The buttons of the Today and System pages. The guard has checked the PIN before they run."""

import time
from typing import Any

from flask import Blueprint, redirect, request
from werkzeug.wrappers import Response

from edge.account.logbook import enter_dip, enter_run, logbook_identity
from edge.clock import Clock
from edge.errors import UserError
from edge.models.model_folder import roll_back
from edge.outside.outlook import enter_outlook
from edge.site.settings import Site
from edge.status.documents import generators_json
from edge.status.live_state import LiveState
from edge.web.logbook_routes import typed_litres

# Real seconds. The page that follows a change should show its effect.
SETTLING_S = 3.0


def action_routes(site: Site, state: LiveState, clock: Clock) -> Blueprint:
    actions = Blueprint("actions", __name__)

    def await_plan(plans_before: int) -> None:
        state.files_changed.set()
        deadline_s = time.monotonic() + SETTLING_S
        while plans_before and state.plans_made == plans_before and time.monotonic() < deadline_s:
            time.sleep(0.05)

    def once_planned(path: str) -> Response:
        await_plan(state.plans_made)
        return redirect(path, 303)

    def tap(name: str, is_running: bool) -> None:
        plans_made, logbook = state.plans_made, logbook_identity(site)
        enter_run(site, name, is_running, clock.now_s())
        if logbook_identity(site) != logbook:
            await_plan(plans_made)

    @actions.post("/generator")
    def generator() -> Response:
        if request.form["state"] not in ("started", "stopped"):
            raise UserError("a generator is either started or stopped")
        tap(request.form["name"], request.form["state"] == "started")
        return redirect("/", 303)

    @actions.post("/api/generators")
    def generators() -> list[dict[str, Any]]:
        name, is_running = request.get_json().get("name"), request.get_json().get("is_running")
        if not isinstance(name, str) or not isinstance(is_running, bool):
            raise UserError('give the generator\'s "name", and "is_running" as true or false')
        tap(name, is_running)
        return generators_json(site, state)

    @actions.post("/outlook")
    def outlook() -> Response:
        enter_outlook(site, request.form["day"], request.form["sky"], clock.now_s())
        return once_planned("/#outlook")

    @actions.post("/fuel")
    def fuel() -> Response:
        enter_dip(site, typed_litres(), clock.now_s())
        return once_planned("/#fuel")

    @actions.post("/model/rollback")
    def go_back() -> Response:
        # The form names the model that it was shown for, so a second click does nothing.
        if state.model and request.form.get("model") == state.model.id:
            roll_back(site)
        return once_planned("/system")

    return actions
