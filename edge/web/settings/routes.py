"""The routes of the set-up and of the Settings page. The guard has let the visitor in."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, g, redirect, render_template, request, send_file
from flask.typing import ResponseReturnValue

from edge.clock import Clock
from edge.errors import UserError
from edge.files import checksum
from edge.site.editing import Entry, edited
from edge.site.last_good import usable_settings
from edge.site.place import zone_cities
from edge.site.saving import PREVIOUS_NAME, changing_settings, save_settings, undo_settings
from edge.site.settings import Battery, Generator, Site, Tank
from edge.site.settings_file import FILE_NAME, parse_site
from edge.site.template import render_settings
from edge.status.balance import verdict_text
from edge.status.live_state import LiveState
from edge.text.toml_text import parse_toml
from edge.timekeeping.time_request import leave_request
from edge.timekeeping.typed_times import credible, parse_time_s
from edge.web.backend import LARGEST_UPLOAD_MB, Backend
from edge.web.guard import unlock
from edge.web.pages.today import today_page
from edge.web.pin import check_pin, set_pin, stored_pin
from edge.web.settings import devices, forms
from edge.web.settings.check import check_lines, present_balance
from edge.web.settings.fields import FieldError

STEPS = ("site", "devices", "plant", "check")
DEFAULTS = {"battery": Battery, "generator": Generator, "tank": Tank}


class SettingsPages:
    def __init__(self, site: Site, state: LiveState, clock: Clock, backend: Backend) -> None:
        self._site, self._state, self._clock, self._backend = site, state, clock, backend

    def blueprint(self, name: str) -> Blueprint:
        """`setup` leads through the steps in turn; `settings` stays where the visitor is."""
        routes = Blueprint(name, __name__, url_prefix=f"/{name}")
        routes.add_url_rule("", "start", lambda: redirect(f"/{name}/site", 303))
        for step in STEPS + ("files",) * (name == "settings"):
            routes.add_url_rule(f"/{step}", step, self.show, defaults={"step": step})
        routes.post("/site")(self.save_site)
        routes.post("/search")(self.search)
        routes.post("/device")(self.save_device)
        routes.post("/plant")(self.save_plant)
        if name == "settings":
            routes.post("/undo")(self.undo)
            routes.post("/files")(self.take_files)
            routes.get("/data.zip")(self.give_data)
        return routes

    def show(self, step: str, **more: Any) -> ResponseReturnValue:
        site, text = self._site, self._text()
        if step != "site" and not (text and stored_pin(site)):
            return redirect("/setup/site", 303)
        shown = {
            "site": self._site_page,
            "devices": self._devices_page,
            "plant": self._plant_page,
            "check": self._check_page,
            "files": self._files_page,
        }[step](parse_toml(text))
        return render_template(
            f"settings/{step}.html",
            step=step,
            steps=STEPS,
            mode=request.blueprint,
            version=checksum(text.encode()),
            can_undo=(site.folder / PREVIOUS_NAME).exists(),
            **shown | more,
        )

    def save_site(self) -> ResponseReturnValue:
        def also(site: Site) -> None:
            pin, time = request.form.get("new_pin", "").strip(), request.form.get("time")
            try:
                if pin or not stored_pin(site):
                    check_pin(pin)
            except UserError:
                raise FieldError("new_pin", "pin") from None
            if time:
                leave_request(site, self._clock, credible(site, parse_time_s(time, site)))
            if pin:
                set_pin(site, pin)
                unlock(site, self._clock)

        return self._save("site", forms.with_site, "devices", also)

    def save_device(self) -> ResponseReturnValue:
        searches = self._backend.searches or []
        if all(each.is_done for each in searches) and sum(len(e.answers) for e in searches) < 2:
            self._backend.end_search()
        return self._save("devices", forms.with_device, "devices")

    def save_plant(self) -> ResponseReturnValue:
        return self._save("plant", forms.with_plant, "check")

    def search(self) -> ResponseReturnValue:
        try:
            devices.start_search(self._site, self._backend, request.form)
        except (FieldError, UserError) as error:
            return self._refuse("devices", error)
        return redirect(f"/{request.blueprint}/devices#found", 303)

    def undo(self) -> ResponseReturnValue:
        try:
            with changing_settings:
                _check_version(self._text())
                undo_settings(self._site.folder)
        except UserError as error:
            return self._refuse("site", error)
        self._backend.await_settings()
        step = request.form.get("step")
        return redirect(f"/settings/{step if step in STEPS else 'site'}?done=undone", 303)

    def take_files(self) -> ResponseReturnValue:
        files = [
            (each.filename, each.stream) for each in request.files.getlist("file") if each.filename
        ]
        if not files or self._backend.phone_transfer is None:
            return self._refuse("files", FieldError("file", "file"))
        done, problems = self._backend.phone_transfer.take(files)
        self._backend.await_settings()  # a package may bring some
        page: Any = self.show("files", done=done, problems=problems)
        return page, 400 if problems else 200

    def give_data(self) -> ResponseReturnValue:
        if self._backend.phone_transfer is None:
            return redirect("/setup/site", 303)
        content, name = self._backend.phone_transfer.pack()
        return send_file(content, "application/zip", as_attachment=True, download_name=name.name)

    def _text(self) -> str:
        """Empty while there is no site."""
        folder = self._site.folder
        is_blank = g.is_blank and not (folder / FILE_NAME).exists()
        return "" if is_blank else usable_settings(folder)[0]

    def _save(
        self,
        step: str,
        change: Callable[[Entry, forms.Form], Entry],
        next_step: str,
        also: Callable[[Site], None] | None = None,
    ) -> ResponseReturnValue:
        folder = self._site.folder
        try:
            with changing_settings:
                _check_version(text := self._text())
                wanted = change(parse_toml(text), request.form)
                text = edited(text, wanted) if text else render_settings(wanted["site"])
                if also:
                    also(parse_site(text, folder))
                save_settings(folder, text)
        except (FieldError, UserError) as error:
            return self._refuse(step, error)
        self._backend.await_settings()
        if request.blueprint == "setup":
            return redirect(f"/setup/{next_step}", 303)
        return redirect(f"/settings/{step}?done=saved", 303)

    def _refuse(self, step: str, error: FieldError | UserError) -> ResponseReturnValue:
        """The form again, with what was typed unless the settings have moved on meanwhile."""
        is_stale = isinstance(error, StaleFormError)
        wrong = error if isinstance(error, FieldError) else None
        page: Any = self.show(
            step,
            typed={} if is_stale else request.form,
            wrong=wrong,
            refusal="stale" if is_stale else "field" if wrong else "settings",
            cause="" if wrong else str(error),
        )
        return (page, 400) if isinstance(page, str) else page

    def _site_page(self, settings: Entry) -> dict[str, Any]:
        return {
            "values": forms.site_shown(settings),
            "zones": zone_cities(),
            "has_pin": bool(stored_pin(self._site)),
            "offers_time": request.blueprint == "setup"
            or bool(self._state.reported_alarms.detail("clock")),
        }

    def _devices_page(self, settings: Entry) -> dict[str, Any]:
        site, searches = self._site, self._backend.searches
        for search in searches or ():
            search.keep_live()
        balance = present_balance(site, self._state)
        return {
            "entries": [forms.DEVICE_FIELDS.shown(each) for each in settings.get("device", ())],
            "profiles": devices.profile_choices(site),
            "searches": searches,
            "offer": lambda match: devices.offer(site, match),
            "is_in_site": lambda answer: devices.is_in_site(site, answer),
            "balance": balance,
            "balance_text": verdict_text(g.say, balance),
        }

    def _plant_page(self, settings: Entry) -> dict[str, Any]:
        values = forms.plant_shown(settings)
        is_guess = request.blueprint == "setup" and "load" not in settings
        if is_guess:
            values["load.daily_kw"] = f"{forms.guessed_load_kw(self._site.capacity_kw):.10g}"
        return {"values": values, "is_guess": is_guess, "settings": settings, "defaults": DEFAULTS}

    def _check_page(self, _: Entry) -> dict[str, Any]:
        return {"lines": check_lines(g.say, self._state), "today": today_page(g.say, self._state)}

    def _files_page(self, _: Entry) -> dict[str, Any]:
        return {"ticket": self._backend.upload_ticket, "limit_mb": LARGEST_UPLOAD_MB}


class StaleFormError(UserError):
    """A stick or another phone has changed the settings since this form was shown."""


def _check_version(text: str) -> None:
    if request.form.get("version") not in (None, checksum(text.encode())):
        raise StaleFormError("")
