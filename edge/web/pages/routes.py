"""The pages, and the download of the history."""

import shutil
import threading
from datetime import date
from functools import lru_cache

from flask import Blueprint, Response, g, render_template, request

from edge.accuracy.review import Review, review
from edge.hourly.history_csv import history_csv_text
from edge.models.model_folder import previous_path
from edge.site.settings import Site
from edge.status.balance import verdict_text
from edge.status.live_state import LiveState
from edge.store.history_loader import load_history
from edge.timekeeping.typed_times import parse_time_s
from edge.web.pages.accuracy import accuracy_page
from edge.web.pages.history import history_page
from edge.web.pages.today import today_page


def page_routes(site: Site, state: LiveState) -> Blueprint:
    pages, reviewing = Blueprint("pages", __name__), threading.Lock()

    def asked_s(name: str) -> int | None:
        return parse_time_s(request.args[name], site) if request.args.get(name) else None

    @lru_cache(maxsize=1)
    def reviewed(hour_s: int, _forecasts_issued: int) -> Review | None:
        return review(site, hour_s)

    @pages.get("/")
    def today() -> str:
        return render_template("today.html", page="today", **today_page(g.say, state))

    @pages.get("/history")
    def history() -> str:
        until_s = asked_s("until")
        until: date = g.say.today if until_s is None else g.say.moment(until_s).date()
        return render_template("history.html", page="history", **history_page(g.say, until))

    @pages.get("/history.csv")
    def download() -> Response:
        with reviewing:
            text = history_csv_text(load_history(site, asked_s("from"), asked_s("until")), site)
        headers = {"Content-Disposition": 'attachment; filename="history.csv"'}
        return Response(text, mimetype="text/csv", headers=headers)

    @pages.get("/accuracy")
    def accuracy() -> str:
        with reviewing:  # it reads a year of hours, which several threads must not do at once
            found = reviewed(site.hour_start_s(g.say.now_s), state.forecasts_issued)
        shown = accuracy_page(g.say, found) if found and found.has_comparison else {}
        return render_template("accuracy.html", page="accuracy", **shown)

    @pages.get("/system")
    def system() -> str:
        return render_template(
            "system.html",
            page="system",
            balance_text=verdict_text(g.say, state.balance),
            can_go_back=previous_path(site).exists(),
            database_mb=sum(p.stat().st_size for p in site.folder.glob("sunstead.db")) / 1e6,
            free_mb=shutil.disk_usage(site.folder).free / 1e6,
            backups=len(list(site.folder.glob("backups/*.db"))),
        )

    return pages
