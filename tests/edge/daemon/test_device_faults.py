"""Field faults that show only over time, or against the sun."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from edge.daemon.quality_control import Grader
from edge.daemon.service import run_daemon
from edge.status.documents import status_json
from edge.store.database.snapshot import select
from edge.store.reader import read_history
from edge.store.records import Quality
from firmware_bridge.device import DeviceConfig, DeviceError, Fault
from firmware_bridge.quantities import Reading
from firmware_bridge.simulators.links import serve_tcp
from firmware_bridge.simulators.serve import simulate
from tests.support.devices import Scripted, refusing_address
from tests.support.fast_clock import FastClock
from tests.support.rig import HandClock, Rig
from tests.support.store import NOON_S, make_site, sql
from tests.support.waiting import eventually

MIDNIGHT_S = NOON_S + 12 * 3600
SILENCE = DeviceError("no answer", Fault.NO_ANSWER)


def inverter(name, profile="sunspec"):
    return DeviceConfig(name, profile, "tcp://127.0.0.1:1")  # never opened


def an_hour_of(rig, *events):
    for _ in range(60):
        for event in events:
            event()
        rig.clock.passed_s += 60
    rig.clock.passed_s -= 30
    rig.forecast_worker.step()
    seen = (
        status_json(rig.site, rig.state, rig.clock.now_s())["problems"],
        rig.state.plant()["power_kw"],
    )
    rig.clock.passed_s += 30
    rig.recorder.flush()
    return *seen, next(iter(read_history(rig.site).column("power_kw")), np.nan)


@pytest.mark.parametrize("sentinel", [True, False])
@pytest.mark.parametrize("start_s", [NOON_S, MIDNIGHT_S])
def test_fault_3_silence_is_sleep_by_night_and_unknown_by_day(tmp_path, start_s, sentinel):
    rig = Rig(tmp_path, HandClock(start_s))
    with rig.recorder.running():
        quiet, other = rig.log_for(inverter("quiet")), rig.log_for(inverter("other"))
        alarms, now_kw, hour_kw = an_hour_of(
            rig,
            lambda: (
                quiet.answered(Reading({"power_kw": None})) if sentinel else quiet.failed(SILENCE)
            ),
            lambda: other.answered(Reading({"power_kw": 30.0 * (start_s == NOON_S)})),
        )
    if start_s == NOON_S:
        assert (len(alarms), now_kw, np.isnan(hour_kw)) == (1, None, True)
    else:
        assert (alarms, now_kw, hour_kw) == ([], 0, 0)


def test_a_silent_hybrid_is_an_alarm_at_night_too(tmp_path):
    rig = Rig(tmp_path, HandClock(MIDNIGHT_S))
    with rig.recorder.running():
        hybrid = rig.log_for(inverter("hybrid", "deye-1ph"))
        assert an_hour_of(rig, lambda: hybrid.failed(SILENCE))[0] == ["hybrid: no answer"]


def test_fault_6_an_evening_reading_does_not_last_the_night(tmp_path):
    rig = Rig(tmp_path, HandClock(MIDNIGHT_S))
    with rig.recorder.running():
        frozen = rig.log_for(inverter("frozen"))
        alarms, now_kw, hour_kw = an_hour_of(
            rig, lambda: frozen.answered(Reading({"power_kw": 0.4}))
        )
    assert "no longer changes" in alarms[0]
    assert (now_kw, np.isnan(hour_kw)) == (None, True)


def test_fault_7_a_counter_that_jumps_is_never_booked():
    grader = Grader(most_kw=36)
    readings = [500, 500.1, *[0] * 8, 500.3, 4e6, 500.4, *[200] * 7]
    flags = [
        grader.grade(Reading({"energy_kwh": kwh}), 10 * i, 45)["energy_kwh"][1]
        for i, kwh in enumerate(readings)
    ]
    good, bad = Quality.GOOD, Quality.OUT_OF_RANGE
    assert flags == [good, good, *[bad] * 8, good, bad, good, *[bad] * 5, Quality.REBASED, good]


@pytest.mark.parametrize(
    ("values", "sun_deg", "expected"),
    [
        ({"temp_c": 4.0}, 30, Quality.STUCK),
        ({"ghi_wm2": 0.0}, 30, Quality.STUCK),
        ({"ghi_wm2": 0.0}, -30, Quality.GOOD),
        ({"humidity_pct": 100.0}, 30, Quality.GOOD),
        ({"power_kw": 0.0}, 30, Quality.GOOD),
        ({"temp_c": 850.0}, 30, Quality.OUT_OF_RANGE),
    ],
)
def test_quality_after_half_a_day_of_one_value(values, sun_deg, expected):
    grader = Grader(100)
    for hour in range(14):
        ((_, flags),) = grader.grade(Reading(values), 3600 * hour, sun_deg).values()
    assert flags == expected


def test_curtailed_power_is_flagged_and_counts(tmp_path):
    rig = Rig(tmp_path)
    with rig.recorder.running():
        held = rig.log_for(inverter("held"))
        assert (
            an_hour_of(rig, lambda: held.answered(Reading({"power_kw": 9, "curtailed": 1})))[2] == 9
        )
    assert sql(rig.site, "SELECT curtailed, quality FROM hours") == [(1, '{"power_kw": 8}')]


def test_fault_5_an_absent_device_is_picked_up_and_a_hung_one_delays_no_other_bus(tmp_path):
    with refusing_address() as late:
        pass
    with serve_tcp(lambda: Scripted(lambda _: b"")) as hung, ThreadPoolExecutor() as pool:
        devices = [
            DeviceConfig("hung", "sunspec", hung, timeout_s=60),
            DeviceConfig("late", "sunspec", late),
        ]
        site, stop = make_site(tmp_path, devices=devices), threading.Event()

        def count(device, quality):
            query = "SELECT count(*) FROM readings JOIN series ON id = series_id WHERE quantity = "
            return select(
                site.database_path,
                f"{query} 'power_kw' AND device = ? AND quality = ?",
                (device, quality),
            )

        daemon = pool.submit(run_daemon, site, port=0, clock=FastClock(NOON_S, 300), stop=stop)
        try:
            eventually(lambda: count("late", 1) > [(5,)])
            with simulate("sunspec", lambda: {"power_kw": 3.0}, int(late.rpartition(":")[2])):
                eventually(lambda: count("late", 0) > [(5,)])
            assert count("hung", 1) == [(0,)]  # still within its first request
        finally:
            stop.set()
        daemon.result()
