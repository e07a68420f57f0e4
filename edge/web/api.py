"""The JSON API."""

from typing import Any

from flask import Blueprint, abort

from edge.clock import Clock
from edge.hourly.forecast import Forecast
from edge.plan.advice import NO_LOAD
from edge.site.settings import Site
from edge.status import feeds
from edge.status.documents import advice_json, forecast_json, generators_json, status_json
from edge.status.live_state import LiveState
from edge.web.openapi import description


def api_routes(site: Site, state: LiveState, clock: Clock) -> Blueprint:
    api = Blueprint("api", __name__, url_prefix="/api")

    def latest() -> Forecast:
        return state.forecast or abort(503, "no forecast has been issued yet")

    @api.get("/forecast")
    def forecast() -> dict[str, Any]:
        return forecast_json(site, latest())

    @api.get("/status")
    def status() -> dict[str, Any]:
        return status_json(site, state, clock.now_s())

    @api.get("/plan")
    def plan() -> dict[str, Any]:
        latest()
        advice = state.advice or abort(503, state.reported_alarms.detail("plan") or NO_LOAD)
        return advice_json(site, state, advice, clock.now_s())

    @api.get("/generators")
    def generators() -> list[dict[str, Any]]:
        return generators_json(site, state)

    @api.get("/feeds/evcc")
    def evcc() -> list[dict[str, Any]]:
        return feeds.evcc(latest())

    @api.get("/feeds/emhass")
    def emhass() -> dict[str, float]:
        return feeds.emhass(site, latest())

    @api.get("/feeds/home-assistant")
    def home_assistant() -> dict[str, Any]:
        return feeds.home_assistant(site, latest())

    @api.get("/openapi.json")
    def openapi() -> dict[str, Any]:
        return description()

    return api
