"""The routes of the set-up and of the Settings page. The guard has let the visitor in."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, g, redirect, render_template, request, send_file
from flask.typing import ResponseReturnValue

from edge.clock import Clock
from edge.errors import UserError
from edge.files import checksum
from edge.site.editing import Entry, edited
from edge.site.guessed_load import guessed_load_kw
from edge.site.last_good import usable_settings
from edge.site.location_checks import PositionError, zone_cities
from edge.site.saving import PREVIOUS_NAME, changing_settings, save_settings, undo_settings
from edge.site.settings import Battery, Generator, Site, Tank
from edge.site.settings_file import FILE_NAME, parse_site
from edge.site.template import render_settings
from edge.status.balance import present_balance, verdict_text
from edge.status.commissioning import check_lines
from edge.status.live_state import LiveState
from edge.text.toml_text import parse_toml
from edge.timekeeping.time_request import leave_request
from edge.timekeeping.typed_times import credible, parse_time_s
from edge.web.backend import LARGEST_UPLOAD_MB, Backend
from edge.web.guard import unlock
from edge.web.pages.today import today_page
from edge.web.pin import check_pin, set_pin, stored_pin
from edge.web.settings import device_step, forms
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
        for step in (*STEPS, "files") if name == "settings" else STEPS:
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
        site, text = self._site, self._settings_text()
        if step != "site" and not (text and stored_pin(site)):
            return redirect("/setup/site", 303)
        content_of = {
            "site": self._site_page,
            "devices": self._devices_page,
            "plant": self._plant_page,
            "check": self._check_page,
            "files": self._files_page,
        }
        return render_template(
            f"settings/{step}.html",
            step=step,
            steps=STEPS,
            mode=request.blueprint,
            version=checksum(text.encode()),
            can_undo=(site.folder / PREVIOUS_NAME).exists(),
            **content_of[step](parse_toml(text)) | more,
        )

    def save_site(self) -> ResponseReturnValue:
        return self._save("site", forms.with_site, "devices", self._take_time_and_pin)

    def save_device(self) -> ResponseReturnValue:
        return self._save("devices", forms.with_device, "devices", self._end_spent_search)

    def save_plant(self) -> ResponseReturnValue:
        return self._save("plant", forms.with_plant, "check")

    def search(self) -> ResponseReturnValue:
        try:
            device_step.start_search(self._site, self._backend, request.form)
        except (FieldError, UserError) as error:
            return self._refuse("devices", error)
        return redirect(f"/{request.blueprint}/devices#found", 303)

    def undo(self) -> ResponseReturnValue:
        try:
            with changing_settings:
                _check_version(self._settings_text())
                undo_settings(self._site.folder)
        except UserError as error:
            return self._refuse("site", error)
        self._backend.await_settings()
        step = request.form.get("step")
        done = "saved" if request.form.get("done") == "saved" else "undone"
        return redirect(f"/settings/{step if step in STEPS else 'site'}?done={done}", 303)

    def take_files(self) -> ResponseReturnValue:
        files = [
            (file.filename, file.stream) for file in request.files.getlist("file") if file.filename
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

    def _end_spent_search(self, _: Site) -> None:
        """A search stays on the page while it may have another device to offer."""
        searches = self._backend.searches or []
        answers = sum(len(search.answers) for search in searches)
        if answers < 2 and all(search.is_done for search in searches):
            self._backend.end_search()

    def _take_time_and_pin(self, site: Site) -> None:
        """These two fields of the site's form are not in site.toml."""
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

    def _settings_text(self) -> str:
        """Empty while there is no site."""
        folder = self._site.folder
        is_blank = g.is_blank and not (folder / FILE_NAME).exists()
        return "" if is_blank else usable_settings(folder)[0]

    def _save(
        self,
        step: str,
        change: Callable[[Entry, forms.Form], Entry],
        next_step: str,
        before_saving: Callable[[Site], None] | None = None,
    ) -> ResponseReturnValue:
        folder = self._site.folder
        try:
            with changing_settings:
                _check_version(text := self._settings_text())
                wanted = change(parse_toml(text), request.form)
                text = edited(text, wanted) if text else render_settings(wanted["site"])
                if before_saving:
                    before_saving(parse_site(text, folder))
                save_settings(folder, text)
        except PositionError as error:
            meant = "{:.8g}, {:.8g}".format(*error.mended)
            return self._refuse(step, FieldError("place", "slip", place=meant))
        except (FieldError, UserError) as error:
            return self._refuse(step, error)
        self._backend.await_settings()
        if request.blueprint == "setup":
            return redirect(f"/setup/{next_step}", 303)
        return redirect(f"/settings/{step}?done=saved", 303)

    def _refuse(self, step: str, error: FieldError | UserError) -> ResponseReturnValue:
        """The form again, with what was typed unless the settings have moved on meanwhile."""
        if isinstance(error, FieldError):
            page = self.show(step, typed=request.form, refusal="field", wrong=error)
        elif isinstance(error, StaleFormError):
            page = self.show(step, refusal="stale")
        else:
            page = self.show(step, typed=request.form, refusal="settings", cause=str(error))
        return (page, 400) if isinstance(page, str) else page

    def _site_page(self, settings: Entry) -> dict[str, Any]:
        is_clock_in_doubt = bool(self._state.reported_alarms.detail("clock"))
        return {
            "values": forms.site_shown(settings),
            "zones": zone_cities(),
            "has_pin": bool(stored_pin(self._site)),
            "offers_time": request.blueprint == "setup" or is_clock_in_doubt,
        }

    def _devices_page(self, settings: Entry) -> dict[str, Any]:
        site, searches = self._site, self._backend.searches
        for search in searches or ():
            search.keep_live()
        balance = present_balance(site, self._state)
        return {
            "entries": [forms.DEVICE_FIELDS.shown(entry) for entry in settings.get("device", ())],
            "profiles": device_step.profile_choices(site),
            "searches": searches,
            "offer": lambda match: device_step.offer(site, match),
            "as_sought": lambda search: forms.DEVICE_FIELDS.shown(vars(search.wanted)),
            "is_in_site": lambda answer: device_step.is_in_site(site, answer),
            "balance": balance,
            "balance_text": verdict_text(g.say, balance),
        }

    def _plant_page(self, settings: Entry) -> dict[str, Any]:
        values = forms.plant_shown(settings)
        is_guess = request.blueprint == "setup" and "load" not in settings
        if is_guess:
            values["load.daily_kw"] = f"{guessed_load_kw(self._site.capacity_kw):.10g}"
        return {"values": values, "is_guess": is_guess, "settings": settings, "defaults": DEFAULTS}

    def _check_page(self, _: Entry) -> dict[str, Any]:
        lines = check_lines(g.say, self._state, has_pin=bool(stored_pin(self._site)))
        return {"lines": lines, "today": today_page(g.say, self._state)}

    def _files_page(self, _: Entry) -> dict[str, Any]:
        return {"ticket": self._backend.upload_ticket, "limit_mb": LARGEST_UPLOAD_MB}


class StaleFormError(UserError):
    """A stick or another phone has changed the settings since this form was shown."""


def _check_version(text: str) -> None:
    if request.form.get("version") not in (None, checksum(text.encode())):
        raise StaleFormError("")
