"""The routes of the fuel account: the monthly report, and entries in the logbook."""

from flask import Blueprint, abort, g, redirect, request
from werkzeug.wrappers import Response

from edge.account.account_wording import AccountWording
from edge.account.logbook import enter_delivery, enter_dip, entry_time_s, strike_out
from edge.account.monthly_report import STYLE, monthly_report
from edge.clock import Clock
from edge.errors import UserError
from edge.site.settings import Site
from edge.timekeeping.typed_times import parse_month, parse_time_s

STYLE_URL = "/report.css"


def typed_litres() -> float:
    litres = request.form.get("litres", type=float)
    if litres is None:
        raise UserError("give the litres as a number, like 1500")
    return litres


def logbook_routes(site: Site, clock: Clock) -> Blueprint:
    routes = Blueprint("logbook", __name__)

    @routes.get("/report/<month>")
    def report(month: str) -> str:
        language = g.say.language
        text = monthly_report(site, parse_month(month), clock.now_s(), language, STYLE_URL)
        return text or abort(404, AccountWording(site, language)("no_report"))

    @routes.get(STYLE_URL)
    def style() -> Response:
        return Response(STYLE, mimetype="text/css")

    def entered() -> tuple[float, float]:
        litres, typed = typed_litres(), request.form.get("time")
        return litres, entry_time_s(parse_time_s(typed, site) if typed else None, clock.now_s())

    @routes.post("/logbook/delivery")
    def delivery() -> Response:
        enter_delivery(site, *entered())
        return redirect("/history#tank", 303)

    @routes.post("/logbook/dip")
    def dip() -> Response:
        enter_dip(site, *entered())
        return redirect("/history#tank", 303)

    @routes.post("/logbook/strike")
    def strike() -> Response:
        strike_out(site, request.form["entry"], clock.now_s())
        return redirect("/history#tank", 303)

    return routes
