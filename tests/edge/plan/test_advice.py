import json
from dataclasses import replace

import numpy as np
import pytest

from edge.account.logbook import enter_dip
from edge.accuracy.low_output import low_output_pct
from edge.accuracy.review import review
from edge.errors import UserError
from edge.forecast.inputs import load_archive
from edge.forecast.learned import Learned
from edge.forecast.model import installed_model
from edge.hourly.forecast import Forecast
from edge.hourly.history import History
from edge.plan.dispatch_rules import load_following, threshold
from edge.powerhouse.load_forecast import forecast_demand, local_hours
from edge.site.settings_file import load_site
from edge.status.alarms import alarms
from edge.status.live_state import DeviceState
from edge.store.writer import open_store
from tests.support.environment import shared
from tests.support.made_up_site import SETTINGS, START_S, make_site, save_history
from tests.support.rig import HandClock, Rig
from tests.support.simulated_plant import simulate
from tests.support.village import EVENING_S, village


def test_the_load_follows_the_calendar_and_a_typed_profile_fills_in(tmp_path):
    site = make_site(tmp_path)
    week_h = local_hours(site, START_S + 3600 * np.arange(24 * 36))
    true_kw = 10.0 + 5 * (week_h % 24 == 19) + 6 * (week_h >= 120)
    history = History(START_S, 24 * 34, {"load_kw": true_kw[: 24 * 34]})
    demand = forecast_demand(site, history, history.end_s)  # Friday and Saturday
    load_kw = demand.load_kw
    assert load_kw[19] - load_kw[12] == pytest.approx(5, abs=0.3)
    assert load_kw[24:].mean() > load_kw[:24].mean() + 2
    assert (demand.margin_kw >= 0).all()
    assert forecast_demand(site, History(), START_S) is None
    typed = replace(site, daily_load_kw=tuple(range(24)))
    assert forecast_demand(typed, History(), START_S + 7200).load_kw[:3].tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    "text",
    ['quiet_hours = "22:30-06:00"', "quiet_hours = 22", 'meter = "x"', "[load]\ndaily_kw = [1]"],
)
def test_bad_plan_settings_are_named(tmp_path, text):
    with pytest.raises(UserError, match=r"quiet_hours|meter|daily_kw"):
        make_site(tmp_path, f'{SETTINGS}[[generator]]\nname = "d"\nrated_kw = 9\n{text}\n')


def test_the_daemon_plans_again_when_the_plant_departs_and_counts_down_the_tank(trained, tmp_path):
    site = village(trained, tmp_path / "site", more="[tank]\nreserve_l = 100\ndelivery_days = 10\n")
    rig = Rig(site.folder, HandClock(EVENING_S), site)

    def step(**values):
        rig.clock.passed_s += 61
        rig.state.set_device("shunt", DeviceState(values, 0, None))
        rig.forecast_worker.step()
        return [each.kind for each in alarms(site, rig.state, rig.clock.now_s())]

    with rig.recorder.running():
        assert step() == ["no_charge"]
        assert step(soc_pct=90) == []
        first_s = rig.state.advice.plan.runs[0].start_s
        step(soc_pct=21)
        assert rig.state.advice.plan.runs[0].start_s < first_s
        enter_dip(site, 2000, rig.clock.now_s() - 10 * 86400)
        assert step(soc_pct=21) == []
        fuel = rig.state.advice.fuel
        assert fuel.level_l == pytest.approx(2000 - 10 * fuel.daily_l, rel=0.15)
        assert fuel.days_left == pytest.approx((fuel.level_l - 100) / fuel.daily_l, rel=0.15)
        assert step(soc_pct=21, fuel_l=200) == ["fuel"]


def test_plan_and_replay_from_the_command_line(trained, tmp_path, cli):
    site = village(trained, tmp_path / "site")
    assert cli("plan", site.folder, "--at", site.iso(EVENING_S), "--soc-pct", 30)[1].startswith(
        "Run"
    )
    period = "--from", "2024-05-05", "--until", "2024-05-08"
    results = json.loads(cli("replay", site.folder, *period, "--json")[1])
    assert results["perfect"]["fuel_l"] < results["plan"]["fuel_l"] < results["threshold"]["fuel_l"]
    assert results["plan"]["unserved_kwh"] == 0
    assert "has no load" in cli("replay", trained.folder, "--from", "2024-05-05")[2]


def test_the_rules_burn_what_the_prototypes_did_at_devon():
    site = load_site(shared("data/sites/devon"))
    year = load_archive(site).history.clipped(1_561_935_600)
    need_kw = np.nan_to_num(year.column("load_kw")) - np.nan_to_num(year.column("power_kw"))
    for policy, fuel_l, starts in ((load_following, 972_400, 410), (threshold, 1_111_600, 542)):
        expected = {"fuel_l": fuel_l, "starts": starts, "unserved_kwh": 0}
        totals = simulate(site, need_kw, policy).totals()
        assert {key: totals[key] for key in expected} == pytest.approx(expected, rel=0.01)


def test_output_far_below_the_light_is_noticed_unless_curtailed(trained):
    history = load_archive(trained).history
    for learned in (Learned(), installed_model(trained).manifest.learned):
        for factor, curtailed, expected in ((1, 0, None), (0.3, 0, 30), (0.3, 1, None)):
            changes = {
                "power_kw": factor * history.column("power_kw"),
                "curtailed": np.full(history.hours, curtailed),
            }
            changed = replace(history, columns=history.columns | changes)
            assert low_output_pct(trained, changed, EVENING_S - 60, learned) == pytest.approx(
                expected, abs=4
            )


def test_the_exchange_pays_by_tier_on_the_mean_error_of_two_forecasts(tmp_path):
    site, power_kw = make_site(tmp_path), np.zeros(48)
    power_kw[33:37] = 44, 43, 30, 9
    save_history(site, History(START_S, 48, {"power_kw": power_kw}))
    with open_store(site) as store:
        for hour, said_kw in ((10, 52.0), (17, 48.0), (18, 0.0)):
            store.add_forecast(Forecast(START_S + 3600 * hour, None, np.full((48, 4), said_kw)))
    found = review(site, START_S + 48 * 3600)
    assert found.error_pct[np.isfinite(found.error_pct)].tolist() == [6, 7, 20]
    assert np.nansum(found.pay) == 4 * 44 + 3 * 43
