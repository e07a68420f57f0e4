"""The System page's form for the time, and the question that a large correction asks."""

import math

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from edge.clock import Clock
from edge.errors import UserError
from edge.site.settings import Site
from edge.text.csv_table import LATEST_S
from edge.timekeeping.large_correction import large_correction
from edge.timekeeping.time_request import leave_request
from edge.timekeeping.typed_times import credible, parse_time_s


def clock_routes(site: Site, clock: Clock) -> Blueprint:
    """The question carries the typed time as an anchor, so it runs on while somebody reads."""
    routes = Blueprint("clock", __name__)

    def anchored_s() -> float:
        true_s = request.values.get("anchor_s", math.nan, type=float) + clock.monotonic_s()
        if not 0 < true_s < LATEST_S:
            raise UserError("that is not a time; give it again on the System page")
        return credible(site, true_s)

    @routes.post("/clock")
    def set_time() -> ResponseReturnValue:
        if "anchor_s" in request.form:
            true_s = anchored_s()
        else:
            true_s = credible(site, parse_time_s(request.form["time"], site))
        if "ask" in request.form and large_correction(site, clock, true_s):
            return redirect(url_for(".ask", anchor_s=round(true_s - clock.monotonic_s())), 303)
        leave_request(site, clock, true_s)
        return redirect("/system", 303)

    @routes.get("/system/clock")
    def ask() -> ResponseReturnValue:
        true_s = anchored_s()
        correction = large_correction(site, clock, true_s)
        if correction is None:
            return redirect("/system", 303)
        return render_template("clock.html", page="system", correction=correction, true_s=true_s)

    return routes
