"""The page's side of an upgrade by stick: show what root offers, and pass on the operator's yes."""

import os
from pathlib import Path

from flask import Blueprint, abort, g, redirect, request
from werkzeug.wrappers import Response

from edge.clock import Clock
from edge.status.upgrade import Upgrade, read_upgrade


def upgrade_routes(clock: Clock) -> Blueprint:
    routes = Blueprint("upgrade", __name__)
    state_path = os.environ.get("SUNSTEAD_UPGRADE_STATE")
    runtime = os.environ.get("RUNTIME_DIRECTORY")

    @routes.app_template_global()
    def latest_upgrade() -> Upgrade | None:
        boot = clock.boot()
        return read_upgrade(Path(state_path), boot.id if boot else None) if state_path else None

    @routes.post("/upgrade")
    def confirm() -> Response:
        upgrade = latest_upgrade()
        # The form names the kit that it was shown for, so no other can be slipped in.
        if not (runtime and upgrade and upgrade.kit_id == request.form["kit"]):
            abort(409, g.say("upgrade.gone"))
        if upgrade.can_be_confirmed:
            Path(runtime, f"upgrade-confirmed-{upgrade.kit_id}").touch()
        return redirect("/system#upgrade", 303)

    return routes
