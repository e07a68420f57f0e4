import numpy as np
import pytest

from edge.account.dips import reconcile
from edge.account.logbook import enter_delivery, enter_dip, strike_out
from edge.plan.fuel import tank_level_l, with_corrected_curves
from edge.store.writer import open_store
from tests.support.account import BATTERY, GENERATOR, at, save_evening_runs, save_hours
from tests.support.made_up_site import SETTINGS, make_site


def dip_weekly(site, *levels_l):
    return [enter_dip(site, level_l, at(7 * week)) for week, level_l in enumerate(levels_l)]


def test_the_level_never_rises_as_winter_turns_to_summer_with_no_generator_logged(tmp_path):
    site = make_site(tmp_path, SETTINGS + BATTERY + GENERATOR.format("A", 40))
    hours = np.arange(300 * 24)
    power_kw = np.clip(hours / 24 - 60, 0, 90) * (hours % 24 // 8 == 1)
    power_kw[2000:2900] = np.nan
    save_hours(site, power_kw=power_kw, load_kw=np.full(len(hours), 20))
    enter_dip(site, 60_000, at(10))
    assert tank_level_l(site, at(9), None) is None
    levels_l = [tank_level_l(site, at(day), None) for day in range(10, 400, 20)]
    assert levels_l[:3] == pytest.approx([60_000, 60_000 - 20 * 24 * 7, 60_000 - 40 * 24 * 7])
    assert (np.diff(levels_l) < 0).all()


def test_a_delivery_raises_the_level_from_empty_and_no_higher_than_the_tank(site):
    save_evening_runs(site, 10)
    enter_dip(site, 100, at(0))
    enter_delivery(site, 1000, at(5))
    enter_delivery(site, 5000, at(8))
    levels_l = [tank_level_l(site, at(day), None) for day in (1, 4, 5, 7, 9)]
    assert levels_l == [40, 0, 1000, 880, 4940]
    assert tank_level_l(site, at(9), 123) == 123


def test_dips_correct_the_curve_for_tank_and_plan(site):
    save_evening_runs(site, 30)
    dip_weekly(site, 4000, 3496, 2992, 2488)  # a fifth more than 420 litres a week
    assert reconcile(site, at(22)).discrepancies == ()
    assert with_corrected_curves(site, at(22)).generators[0].fuel_l_per_kwh == pytest.approx(
        0.3, 0.02
    )
    assert tank_level_l(site, at(28), None) == pytest.approx(2488 - 504, abs=5)


def test_a_loss_is_pointed_out_and_teaches_nothing(site):
    save_evening_runs(site, 30)
    dips = dip_weekly(site, 4000, 3580, 2860, 2440)
    found = reconcile(site, at(22))
    assert [vars(each) for each in found.discrepancies] == [
        {"since_s": at(7), "until_s": at(14), "lost_l": 300}
    ]
    assert found.curve_factor == 1
    strike_out(site, dips[3].id, at(22))
    assert tank_level_l(site, at(21), None) == 2440


def test_an_unentered_delivery_is_pointed_out_until_it_is_entered(site):
    save_evening_runs(site, 8)
    dip_weekly(site, 1000, 2580)
    assert [each.lost_l for each in reconcile(site, at(8)).discrepancies] == [-2000]
    enter_delivery(site, 2000, at(3))
    assert reconcile(site, at(8)).discrepancies == ()


def test_a_curve_that_is_far_off_is_believed_after_three_dips_agree(site):
    save_evening_runs(site, 30)
    dip_weekly(site, 4000, 3340, 2680, 2020, 1360)
    found = reconcile(site, at(29))
    assert (len(found.discrepancies), found.curve_factor) == (3, pytest.approx(660 / 420))


def test_a_sensor_shows_a_slow_leak_and_its_last_level_serves_once_it_fails(site):
    save_evening_runs(site, 14)
    burned_l = np.cumsum([12 * (18 <= hour % 24 < 23) + 2 for hour in range(240)])
    with open_store(site) as store:
        store.merge_device_hours(
            (at(0, hour), {"fuel_pct": {"gauge": [(4000 - each_l) / 50]}})
            for hour, each_l in enumerate(burned_l.tolist())
        )
        store.merge_device_hours([(at(10), {"fuel_pct": {"gauge": []}})])
    assert reconcile(site, at(10)).discrepancies[0].lost_l == pytest.approx(95 * 2)
    assert tank_level_l(site, at(12), None) == pytest.approx(4000 - 1080 - 120)
