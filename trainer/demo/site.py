"""Sets up the demo's site folder and serves its devices."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from edge.accuracy.review import REVIEW_DAYS
from edge.arrays import FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import load_archive
from edge.forecast.model import installed_model
from edge.hourly.forecast import Forecast
from edge.hourly.history import History
from edge.hourly.history_csv import write_history_csv
from edge.site.settings import Site
from edge.site.settings_file import load_site
from edge.store.writer import open_store
from edge.web.pin import set_pin
from firmware_bridge.device import Values
from firmware_bridge.simulators.serve import simulate
from trainer.demo.diesel import fill_logbook, store_advice
from trainer.demo.pv_array import SENSORS, PvArray
from trainer.demo.village import with_village
from trainer.training.pipeline import train_model

# Under a year, or the model would have learned the very days that it is about to forecast.
HISTORY_DAYS = 340
RUNNING_DAYS = 365
SETTINGS = """\
format = 1

[site]
name = "Sand Point, Alaska"
latitude = 55.317
longitude = -160.517
altitude_m = 7
timezone = "America/Anchorage"
capacity_kw = 120
tilt_deg = 45
azimuth_deg = 180
simulated = true

[battery]
capacity_kwh = 500
power_kw = 120

[[generator]]
name = "Diesel"
rated_kw = 40
start_fuel_l = 0.5
min_run_h = 2
quiet_hours = "00:00-05:00"

[tank]
capacity_l = 6000
reserve_l = 300
"""
PIN = "1234"
DEVICE = '\n[[device]]\nname = "{}"\nprofile = "{}"\naddress = "{}"\n'


def prepare(site: Site, village: History, now_s: int) -> None:
    """Gives the site its history up to this hour, a model, and the last weeks' forecasts."""
    _write_history(site, village, now_s)
    # The last weeks stay unseen, so that the accuracy page shows true forecasts.
    issues_s = np.arange(now_s - REVIEW_DAYS * DAY_S, now_s, HOUR_S)
    model_id = train_model(site, site.model_path, until_s=int(issues_s[0])).id
    past_kw = Forecaster(site, installed_model(site)).issue_many(load_archive(site), issues_s)
    with open_store(site) as store:
        for issued_s, power_kw in zip(issues_s.tolist(), past_kw, strict=True):
            store.add_forecast(Forecast(issued_s, model_id, power_kw))


def village_log(site: Site, array: PvArray, now_s: int) -> tuple[History, FloatArray]:
    """What the village has logged and will log while the demo runs, and what it was advised."""
    first_s, end_s = now_s - HISTORY_DAYS * DAY_S, now_s + RUNNING_DAYS * DAY_S
    return with_village(site, array.history(first_s, end_s), now_s)


def _write_history(site: Site, village: History, end_s: int) -> None:
    with site.history_path.open("w", encoding="utf-8", newline="") as stream:
        write_history_csv(village.clipped(until_s=end_s), site, stream)


@contextmanager
def demo_site(folder: Path) -> Iterator[Site]:
    """A site with history, a trained model, past forecasts, a logbook and three live devices."""
    settings = folder / "site.toml"
    settings.write_text(SETTINGS, "utf-8")
    site = load_site(folder)
    array, started_s = PvArray(site), site.hour_start_s(time.time())
    village, asked_kw = village_log(site, array, started_s)
    prepare(site, village, started_s)
    set_pin(site, PIN)
    store_advice(site, village.times_s, asked_kw, started_s)
    fill_logbook(site, started_s)
    # The daemon will see only a part of this hour, which would leave a gap once it has ended.
    _write_history(site, village, site.hour_start_s(time.time()) + HOUR_S)
    live = _LiveValues(array, village)
    with (
        simulate("sunspec", live.inverter) as inverter,
        simulate("line", live.weather_mast) as mast,
        simulate("line", live.battery_monitor) as monitor,
    ):
        devices = [
            DEVICE.format("Inverter", "sunspec", inverter),
            DEVICE.format("Battery monitor", "line", monitor),
            DEVICE.format("Weather mast", "line", mast),
        ]
        settings.write_text(SETTINGS + "".join(devices), "utf-8")
        yield load_site(folder)


class _LiveValues:
    """What each simulated device shows at this moment."""

    def __init__(self, array: PvArray, village: History) -> None:
        self._array, self._village = array, village
        self._counter_kwh = np.cumsum(village.column("power_kw"))

    def inverter(self) -> Values:
        ends_s = self._village.times_s + HOUR_S
        return {
            "power_kw": self._this_hour("power_kw"),
            "energy_kwh": float(np.interp(time.time(), ends_s, self._counter_kwh)),
            "curtailed": int(self._this_hour("curtailed") > 0),
        }

    def weather_mast(self) -> Values:
        values = self._array.values(time.time())
        return {name: values[name] for name in SENSORS}

    def battery_monitor(self) -> Values:
        middles_s = self._village.times_s + HOUR_S / 2
        soc_pct = np.interp(time.time(), middles_s, self._village.column("soc_pct"))
        flows = {name: self._this_hour(name) for name in ("load_kw", "battery_kw", "generator_kw")}
        return {"soc_pct": round(float(soc_pct), 1), **flows}

    def _this_hour(self, name: str) -> float:
        row = min(int(time.time() - self._village.start_s) // HOUR_S, self._village.hours - 1)
        return float(self._village.column(name)[row])
