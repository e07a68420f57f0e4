from datetime import date

import numpy as np
import pytest

from edge.account.generator_output import Basis
from edge.account.hours import generator_hours
from edge.account.logbook import enter_run
from edge.account.periods import month_account
from edge.daemon.recorder import Recorder
from edge.status.live_state import LiveState
from edge.store.history_loader import load_history
from edge.store.records import ClockSegment
from edge.store.writer import open_store
from firmware_bridge.device import DeviceConfig
from firmware_bridge.roles import in_role
from tests.support.account import GENERATOR, at, diesel_site, save_evening_runs, save_hours
from tests.support.rig import HandClock
from tests.support.store import log, polls, sql

TWO = GENERATOR.format("A", 40) + "{}" + GENERATOR.format("B", 100)
METER = '\n[[device]]\nname = "m"\nprofile = "line"\naddress = "/dev/null"\nrole = "generator"\n'


def totals(site, hours):
    worked = generator_hours(site, at(0), at(0, hours))
    columns = worked.starts, worked.run_h, worked.energy_kwh, worked.fuel_l(1)
    return np.array([each.sum(axis=0) for each in columns]).T.round(2).tolist()


def stored(site, *samples):
    with open_store(site) as store:
        for each in samples:
            log(store, each)
        store.close_hours(at(1))


def test_a_metered_run_outlives_its_readings_and_moves_with_the_clock(site):
    segment = ClockSegment(7, True, boot_id="b")
    with open_store(site) as store:
        log(store, polls("m", at(0), 30, 60, generator_kw=0), segment)
        log(store, polls("m", at(0, 0.5), 90, 60, generator_kw=20), segment)
        log(store, polls("m", at(40), 1, 60, generator_kw=0), segment)
        store.close_hours(at(1))
        store.prune(at(40))
        assert sql(site, "SELECT count(*) FROM readings") == [(1,)]
        assert totals(site, 2) == [[1, 1.5, 30, 10.5]]
        store.redate_boot("b", 5 * 3_600_000, trusted_too=True)
    assert generator_hours(site, at(0), at(0, 7)).run_h[:, 0].tolist() == [0] * 5 + [0.5, 1]


def test_a_shared_meter_goes_to_the_smallest_that_can_or_to_the_one_tapped(tmp_path):
    site = diesel_site(tmp_path, TWO.format(""))
    stored(
        site, *(polls("i", at(0, h), 60, 60, generator_kw=kw) for h, kw in enumerate((30, 70, 140)))
    )
    assert totals(site, 3) == [[2, 2, 70, 21.5], [1, 2, 170, 46.5]]
    assert (generator_hours(site, at(0), at(0, 3)).basis == Basis.SHARED).all()
    enter_run(site, "B", True, at(0))
    assert totals(site, 3) == [[1, 1, 40, 12], [1, 3, 200, 56]]


def test_what_a_generators_own_meter_does_not_explain_is_the_other_ones(tmp_path):
    site = diesel_site(tmp_path, TWO.format('meter = "m"\n') + METER)
    flows = {"power_kw": 0, "load_kw": 90, "battery_kw": 10}
    stored(site, polls("m", at(0), 60, 60, generator_kw=30), polls("i", at(0), 60, 60, **flows))
    worked = generator_hours(site, at(0), at(0, 1))
    assert worked.energy_kwh.tolist() == [[30, 70]]
    assert worked.basis.tolist() == [[Basis.METERED, Basis.BALANCE]]


def test_a_controllers_counters_win_and_a_reset_is_passed_over(site):
    for hour, (run_h, fuel_l) in enumerate([(100, 500), (100.9, 507), (0, 0)]):
        counters = {"generator_run_h": run_h, "generator_fuel_l": fuel_l}
        stored(site, polls("m", at(0, hour), 60, 60, generator_kw=40, **counters))
    site = diesel_site(site.folder, GENERATOR.format("A", 40) + 'meter = "m"\n' + METER)
    assert totals(site, 3) == [[1, 2.9, 120, 12 + 7 + 12]]


def test_the_charge_alone_shows_a_run_and_wind_is_not_taken_for_one(site):
    soc_pct = [60, 55, 60, 75, 80, 75, 75, 80]
    other_kw = [0, 0, 0, 0, 0, 0, 20, 20]
    save_hours(site, power_kw=[0] * 8, load_kw=[10] * 8, soc_pct=soc_pct, other_kw=other_kw)
    worked = generator_hours(site, at(0, 1), at(0, 8))
    assert (worked.starts.sum(), worked.energy_kwh.sum()) == (1, pytest.approx(80))
    assert (worked.basis == Basis.BALANCE).all()
    enter_run(site, "A", True, at(0, 2))
    enter_run(site, "A", False, at(0, 4))
    assert totals(site, 8) == [[1, 2, 80, 24]]


def test_taps_alone_give_a_run_and_the_balance_ends_a_forgotten_one(site):
    enter_run(site, "A", True, at(0, 0.5))
    assert totals(site, 3) == [[1, 2.5, 70, 22.5]]
    save_hours(site, power_kw=[0] * 3, load_kw=[10] * 3, battery_kw=[10, 30, -10])
    assert totals(site, 3) == [[1, 1.5, 60, 18]]


def test_an_hours_first_advice_is_stored_and_is_never_taken_for_a_run(site):
    clock = HandClock()
    recorder = Recorder(site, LiveState(), clock)
    hour_s = site.hour_start_s(clock.now_s())
    with recorder.running():
        for advice in ((40,), (0,)):
            recorder.add_advice(*advice)
            clock.passed_s += 1
        clock.passed_s += 3600
        recorder.add_advice(40, is_standby=True)
        clock.passed_s += 3600
        recorder.flush()
    worked = generator_hours(site, hour_s, hour_s + 7200)
    np.testing.assert_equal(worked.asked_kw, [40, np.nan])
    assert not worked.run_h.any()
    assert load_history(site).hours == 0


def test_a_month_adds_up(site):
    save_evening_runs(site, 10)
    with open_store(site) as store:
        store.merge_device_hours(
            (at(0, hour), {"asked_kw": {"(plan)": [40 * (17 <= hour < 22)]}}) for hour in range(24)
        )
    month = month_account(site, date(2024, 3, 1), at(10))
    whole, total = month.whole, month.whole.total
    assert (total.starts, total.run_h, total.energy_kwh, total.fuel_l) == (10, 50, 2000, 600)
    assert (whole.solar_pct, whole.followed_h, whole.advised_h) == (50, 4, 6)
    assert (whole.known_h, whole.hours) == (240, 264)
    assert [day.total and day.total.fuel_l for day in month.days] == [None] + [60] * 10
    # Load following would have idled for more hours.
    assert 50 < whole.saved_l < 200


def test_turbines_are_summed_into_the_history(site, cli):
    meter = DeviceConfig("wind", "line", "/dev/null", role="other")
    assert in_role({"power_kw": 3.0, "curtailed": 1}, meter) == {"other_kw": 3.0}
    stored(
        site, polls("wind", at(0), 60, 60, other_kw=3), polls("water", at(0), 60, 60, other_kw=4)
    )
    assert cli("export", site.folder)[1] == "time,other_kw\n2024-03-02T00:00+09:00,7\n"
