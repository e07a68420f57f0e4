"""The daemon over time. Arguments choose among: ageing, decade, idle."""

import math
import shutil
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from urllib.request import urlopen

from edge.clock import DAY_S, HOUR_S
from edge.daemon.memory import keep_memory_small
from edge.daemon.poller import DeviceLog
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import load_inputs
from edge.forecast.model import installed_model
from edge.store.forecast_packing import pack_power
from edge.store.writer import open_store
from edge.web.app import create_app
from firmware_bridge.buses import open_buses
from firmware_bridge.device import DeviceConfig
from firmware_bridge.simulators.serve import simulate
from tests.benchmarks.footprint import TEN_DEVICES, cpu_s, process, simulated_devices
from tests.benchmarks.measure import proc_value, timed
from tests.support.made_up_site import SETTINGS, made_up_history, make_site, save_history
from tests.support.rig import HandClock, Rig
from tests.support.store import NOON_S


def site_with_model(folder):
    site = make_site(folder)
    save_history(site, made_up_history(site))
    timed("train", site.folder, "--out", site.model_path)  # apart, to keep this process light
    site.history_path.unlink()
    return site


def ageing(site):
    """The daemon's own parts, stepped through two years: a poll each five minutes, over TCP."""
    keep_memory_small()
    clock = HandClock(NOON_S)

    def values():
        wave = math.cos(2 * math.pi * clock.passed_s / DAY_S)
        return {"power_kw": max(0, 60 * wave), "energy_kwh": 1 + clock.passed_s / 200}

    with simulate("sunspec", values) as address:
        device = DeviceConfig("inverter", "sunspec", address)
        rig = Rig(site.folder, clock, replace(site, devices=(device,)))
        (bus,) = open_buses([device])
        page, resident_mb = create_app(rig.site, rig.state, clock).test_client(), {}
        with rig.recorder.running():
            log = DeviceLog(rig.site, bus, device, rig.recorder, rig.state)
            for clock.passed_s in range(0, 730 * DAY_S + 1, 300):
                log.answered(bus.read(device))
                if clock.passed_s % HOUR_S == 0:
                    rig.forecast_worker.step()
                    rig.backup_worker.step()
                if clock.passed_s % DAY_S == 0:
                    assert "Everything is working" in page.get("/").text
                    resident_mb[clock.passed_s // DAY_S] = (
                        proc_value("self", "status", "VmRSS") / 977
                    )
        bus.close()
    days = (7, 30, 180, 365, 545, 730)
    print("ageing: resident MB by day:", {day: round(resident_mb[day], 1) for day in days})


def fill(site, years):
    end_s = site.hour_start_s(time.time())
    history = made_up_history(site, 365 * years, end_s - 365 * years * DAY_S)
    rows = zip(
        history.times_s.tolist(), *(v.tolist() for v in history.columns.values()), strict=True
    )
    with open_store(site) as store:
        database = store._database
        with database.atomic():
            names = ", ".join(history.columns)
            database.conn.executemany(
                f"INSERT INTO hours (start_s, {names}) VALUES (?,?,?,?,?)", rows
            )
        forecast = Forecaster(site, installed_model(site)).issue(load_inputs(site, end_s), end_s)
        packed = pack_power(forecast.power_kw)
        with database.atomic():
            forecasts = ((time_s, "m", *packed) for time_s in history.times_s.tolist())
            database.conn.executemany("INSERT INTO forecasts VALUES (?, ?, ?, ?, NULL)", forecasts)


def median_s(action, times):
    taken = []
    for _ in range(times):
        started = time.perf_counter()
        action()
        taken.append(time.perf_counter() - started)
    return statistics.median(taken)


def timings_s(site):
    def start():
        with process("run", site.folder, "--port", "0"):
            pass

    forecaster, now_s = Forecaster(site, installed_model(site)), time.time()
    found = {"start and stop": median_s(start, 3)}
    found["forecast"] = median_s(lambda: forecaster.issue(load_inputs(site, now_s), now_s), 30)
    with process("run", site.folder, "--port", "0") as (_, url):
        found["page"] = median_s(lambda: urlopen(url).read(), 30)
    return found


def decade(site):
    results = []
    for years in (1, 10):
        aged = make_site(shutil.copytree(site.folder, site.folder.with_name(f"years-{years}")))
        fill(aged, years)
        results.append(timings_s(aged))
        print(f"decade: {years} y stored: {aged.database_path.stat().st_size / 1e6:.1f} MB")
    print(
        "decade: ten years over one:",
        {k: round(v / results[0][k], 2) for k, v in results[1].items()},
    )


def idle(site, seconds=960):
    """A whole number of commits, and long enough for the kernel to write back `-shm`."""
    with ExitStack() as stack:
        make_site(site.folder, SETTINGS + simulated_devices(stack, TEN_DEVICES))
        daemon, _ = stack.enter_context(process("run", site.folder, "--port", "0"))

        def counters():
            return cpu_s(daemon.pid), proc_value(daemon.pid, "io", "write_bytes")

        time.sleep(15)
        before = counters()
        time.sleep(seconds)
        used_s, written = (b - a for a, b in zip(before, counters(), strict=True))
    with open_store(site) as store:
        rows, span_ms = store._database.execute(
            "SELECT count(*), max(clock_ms) - min(clock_ms) + 10000 FROM readings"
        ).fetchone()
        size = store._database.execute("SELECT sum(pgsize) FROM dbstat WHERE name = 'readings'")
        raw_mb = size.fetchone()[0] * 30 * DAY_S / (span_ms / 1000) / 1e6
    print(
        f"idle: {100 * used_s / seconds:.2f} % of a core; {written * DAY_S / seconds / 1e6:.0f} MB "
        f"written a day; {rows} values in {span_ms / 1000:.0f} s, so {raw_mb:.0f} MB in 30 days"
    )


def main(names):
    with tempfile.TemporaryDirectory() as folder:
        trained = site_with_model(Path(folder, "trained"))
        for name in names:
            site = make_site(shutil.copytree(trained.folder, Path(folder, name)))
            {"ageing": ageing, "decade": decade, "idle": idle}[name](site)


if __name__ == "__main__":
    main(sys.argv[1:] or ["ageing", "decade", "idle"])
