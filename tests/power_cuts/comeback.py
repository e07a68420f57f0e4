"""Boots from what a cut has left, and checks all that must have survived it."""

import json
import shutil
import sqlite3
import subprocess
import tempfile
import zipfile
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np

from edge.clock import DAY_S
from edge.daemon.poller import POLL_EVERY_S
from edge.errors import UserError
from edge.forecast.model import load_model
from edge.site.settings import Site
from edge.site.settings_file import load_site
from edge.status.upgrade import read_upgrade
from edge.store.reader import read_history
from edge.store.recovery.backups import BACKUPS_KEPT, backups
from edge.usb.signatures.public_keys import key_id
from edge.usb.workstation.collect import collect
from tests.power_cuts import activities
from tests.power_cuts.bench import MIGRATED, NEW_ALTITUDE_M, NEW_KIT_KEY, OLD_ALTITUDE_M, Bench
from tests.power_cuts.mounts import run
from tests.power_cuts.preparation import past_hours
from tests.power_cuts.stepped_daemon import SteppedClock, run_daemon_while
from tests.support.store import sql

MOST_LOST_S = 60
# Past the system's own time, which the installer's trial run goes by.
BACK_AFTER_S = 2 * DAY_S
ALARMS_OF_DAMAGE = {"storage", "backup", "model", "settings", "forecast"}
POLLS = (
    "SELECT clock_ms, value FROM readings JOIN series ON id = series_id "
    "WHERE quantity = 'energy_kwh' AND value NOTNULL"
)


@dataclass(frozen=True)
class Cut:
    activity: str
    after_s: float
    """Since the daemon's start, by its clock."""
    is_done: bool
    """The activity had just reported its end, so the old state is no longer enough."""


@dataclass(frozen=True)
class Comeback:
    is_new: bool | None = None
    lost_s: float = 0
    fault: str = ""


def come_back(bench: Bench, cut: Cut) -> Comeback:
    is_new = _has_taken_effect(bench, cut.activity)
    was_damaged = cut.activity == activities.RESTORING
    _boot(bench, was_damaged)
    site = load_site(bench.site_folder)
    assert was_damaged or not (site.folder / "damaged").exists(), "the database had to be rebuilt"
    _check_database(bench, site)
    lost_s = _lost_s(bench, site, cut)
    assert lost_s <= MOST_LOST_S, f"{lost_s:.0f} s of readings are lost"
    if cut.activity in activities.WITH_STICK:
        assert _model_age(bench) == "new", "the next sync did not install the model"
        assert _is_collected_whole(bench), "the next sync did not mend the stick"
    assert is_new is not False or not cut.is_done, "what was reported as done is undone"
    return Comeback(is_new, lost_s)


def _has_taken_effect(bench: Bench, activity: str) -> bool | None:
    """Before the daemon can mend anything. None for an activity with no old and new."""
    if activity == activities.UPGRADING:
        return _started_release_age(bench) == "new"
    if activity == activities.FAILING_UPGRADE:
        assert _started_release_age(bench) == "old"
        return None
    site, model_age = load_site(bench.site_folder), _model_age(bench)
    assert site.altitude_m in (OLD_ALTITUDE_M, NEW_ALTITUDE_M), "the settings are garbled"
    if activity == activities.WRITING_STICK:
        with suppress(UserError):
            return _is_collected_whole(bench)
        return False
    return {
        activities.BACKING_UP: max(backups(site)) > BACKUPS_KEPT,
        activities.SAVING: site.altitude_m == NEW_ALTITUDE_M,
        activities.INSTALLING: model_age == "new",
    }.get(activity)


def _model_age(bench: Bench) -> str:
    site = load_site(bench.site_folder)
    load_model(site.model_path, site)
    ages = {bench.model(age).read_bytes(): age for age in ("old", "new")}
    assert site.model_path.read_bytes() in ages, "the model is neither the old nor the new one"
    return ages[site.model_path.read_bytes()]


def _started_release_age(bench: Bench) -> str:
    """Does what sunstead-go-back.service and then sunstead.service do."""
    way_back, release = bench.card / "opt/sunstead/way-back", bench.current_release
    if way_back.exists():
        run("sh", way_back / "new/install.sh", "--root", bench.card, "--go-back")
    is_new = (release / "kit.json").read_bytes() == (bench.kit("new") / "kit.json").read_bytes()
    age = "new" if is_new else "old"
    _check_release_files(bench.kit(age), release)
    if is_new:
        key = bench.card / f"etc/sunstead/keys/{key_id(bytes.fromhex(NEW_KIT_KEY))}.pub"
        assert key.exists(), "the new release is in use without its kit's keys"
    else:
        assert not (bench.site_folder / MIGRATED).exists(), "the old release has a migrated site"
    shown = read_upgrade(bench.upgrade_state, "the next boot", release)
    is_shown_as_new = shown is not None and shown.stage == "installed"
    assert is_shown_as_new == is_new, f"the release is the {age} one, but the page says otherwise"
    command = [release / "sunstead", "run", bench.site_folder, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as daemon:
        url = daemon.stdout.readline()
        daemon.terminate()
    assert url, f"the {age} release does not start"
    return age


def _check_release_files(kit: Path, release: Path) -> None:
    """A start imports only some of them."""
    (wheels,) = json.loads((kit / "kit.json").read_bytes())["wheels"].values()
    files = {}
    for path in wheels:
        with zipfile.ZipFile(kit / path) as wheel:
            files |= {name: wheel.read(name) for name in wheel.namelist()}
    for name, content in files.items():
        assert (release / "lib" / name).read_bytes() == content, f"{name} is damaged"


def _boot(bench: Bench, was_damaged: bool) -> None:
    clock = SteppedClock(bench.start_s + BACK_AFTER_S)

    def visit(url: str) -> None:
        for _ in range(3):  # a stick is synced at the second look
            clock.advance(POLL_EVERY_S)
        browser = build_opener(ProxyHandler({}))
        assert json.load(browser.open(f"{url}/api/forecast")), "there is no forecast"
        alarms = json.load(browser.open(f"{url}/api/status"))["alarms"]
        damage = [alarm for alarm in alarms if alarm["kind"] in ALARMS_OF_DAMAGE]
        if was_damaged:
            damage = [alarm for alarm in damage if "has been restored" not in str(alarm)]
        assert not damage, f"the daemon raises {damage}"

    run_daemon_while(bench, clock, visit)


def _check_database(bench: Bench, site: Site) -> None:
    assert len(backups(site)) >= BACKUPS_KEPT, "a backup is gone"
    for path in (site.database_path, *backups(site).values()):
        with closing(sqlite3.connect(path)) as database:
            verdict = database.execute("PRAGMA integrity_check").fetchall()
            assert verdict == [("ok",)], f"{path.name} is damaged"
            assert database.execute("SELECT 1 FROM hours").fetchone(), f"{path.name} is empty"
    assert _has_past_hours(bench, site), "hours are lost or changed"


def _has_past_hours(bench: Bench, site: Site) -> bool:
    past = past_hours(bench)
    stored = read_history(site).window(past.start_s, past.end_s)
    return all(np.allclose(stored.column(name), past.column(name)) for name in past.columns)


def _lost_s(bench: Bench, site: Site, cut: Cut) -> float:
    """Each poll that was due by the cut and is not stored counts for its ten seconds."""
    polls = sql(site, POLLS)
    assert len({energy_kwh for _, energy_kwh in polls}) == len(polls), "a reading is doubled"
    stored_s = {round(clock_ms / 1000 - bench.start_s) for clock_ms, _ in polls}
    assert max(stored_s, default=0) >= BACK_AFTER_S, "the logging did not resume"
    due_s = set(range(0, round(cut.after_s) + 1, round(POLL_EVERY_S)))
    return POLL_EVERY_S * len(due_s - stored_s)


def _is_collected_whole(bench: Bench) -> bool:
    with tempfile.TemporaryDirectory(dir=bench.folder) as folder:
        office = load_site(shutil.copytree(bench.office, Path(folder, "office")))
        problems = collect(office, bench.stick).problems
        past = past_hours(bench)
        taken = read_history(office).window(past.start_s, past.end_s)
        for name, values in taken.columns.items():
            is_right = np.isnan(values) | np.isclose(values, past.column(name))
            assert is_right.all(), "collect took wrong values from the stick"
        return not problems and _has_past_hours(bench, office)
