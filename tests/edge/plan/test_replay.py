"""The replay closes the loop, and can fail."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import Inputs
from edge.hourly.history import History
from edge.plan.replay import COLUMNS, Replay, gaps_filled
from edge.plan.simulator import Request
from edge.powerhouse.load_forecast import forecast_demand
from edge.site.settings import Battery, Generator
from tests.support.made_up_site import SETTINGS, START_S, made_up_history, make_site, save_history
from tests.support.simulated_plant import simulate

PLANT = """
[battery]
capacity_kwh = 200
power_kw = 80
min_soc_pct = 10
round_trip_efficiency_pct = 100

[[generator]]
name = "diesel"
rated_kw = 40
"""
FROM_S = START_S + 30 * 86400


def island(folder, more="", days=36):
    site = make_site(folder, SETTINGS + PLANT + more)
    sun = made_up_history(site, days)
    load_kw = 14 + np.random.default_rng(0).normal(size=sun.hours).round(2)
    columns = {"power_kw": sun.column("power_kw"), "load_kw": load_kw}
    return site, History(START_S, sun.hours, columns)


def test_a_manual_generator_is_never_started_by_the_plant(tmp_path):
    site = replace(make_site(tmp_path), battery=Battery(100, 50, 20, 100))
    totals = {
        start: simulate(
            replace(site, generators=(Generator("d", 40, start=start),)),
            np.full(10, 10.0),
            lambda plant, hour: Request(),
        ).totals()
        for start in ("auto", "manual")
    }
    assert [totals["manual"][key] for key in ("starts", "blackout_h", "unserved_kwh")] == [0, 6, 60]
    assert (totals["auto"]["blackout_h"], totals["auto"]["rescues"]) == (0, 5)


def test_the_hours_balance_and_nobody_acts_at_night(cli, tmp_path):
    site, history = island(tmp_path, 'start = "manual"\nattended_hours = "06:00-22:00"\n')
    history.columns["power_kw"][24 * 32 + 10 : 24 * 32 + 19] = np.nan
    save_history(site, history)
    out = tmp_path / "hours.csv"
    status, text, err = cli("replay", tmp_path, "--from", site.iso(FROM_S), "--json", "--out", out)
    results, rows = json.loads(text), list(csv.reader(out.read_text().splitlines()))
    assert (status, tuple(rows[0]), len(rows)) == (0, COLUMNS, 1 + 6 * 24)
    assert "other days stand in for 9 missing hours" in err
    assert {each["filled_share"] for each in results.values()} == {0.0625}
    assert results["plan"]["blackout_h"] == results["careful"]["blackout_h"] == 0
    assert results["load_following"]["rescues"] == results["plan"]["rescues"] == 0
    assert results["automatic"]["rescues"] > 0 == results["automatic"]["blackout_h"]

    table = np.array([row[1:] for row in rows[1:]], dtype=float).T
    available, harvested, load, asked, made, soc_pct, unserved = table
    charged_kwh = 2 * np.diff(soc_pct, prepend=60)
    assert np.minimum(harvested + made + unserved - load, 200 - 2 * soc_pct + charged_kwh) == (
        pytest.approx(charged_kwh, abs=1e-4)
    )
    assert (harvested <= available).all()
    assert harvested.sum() < 0.95 * available.sum()
    assert ((made > 0) == (asked > 0)).all()
    assert set(np.flatnonzero(np.diff(made > 0)) % 24 + 1) <= set(range(6, 22))


def test_the_forecaster_sees_the_harvest_and_not_the_sun(tmp_path, monkeypatch):
    site, history = island(tmp_path, days=32)
    seen, issue_many = [], Forecaster.issue_many

    def watched(self, inputs, issues_s):
        seen.append((inputs.history.end_s, int(issues_s[0]), inputs.history.column("power_kw")[-1]))
        return issue_many(self, inputs, issues_s)

    monkeypatch.setattr(Forecaster, "issue_many", watched)
    plant = Replay(site, None, Inputs(history), FROM_S).run("plan")
    ends_s, issues_s, logged_kw = np.array(seen).T
    spilled_kw = np.array([each.spilled_kw for each in plant.hours])
    harvested_kw = np.maximum(history.column("power_kw")[24 * 30 :] - spilled_kw, 0)
    assert (ends_s == issues_s).all()
    assert spilled_kw.max() > 10
    assert logged_kw[1:] == pytest.approx(harvested_kw[:-1])


def test_a_gap_takes_other_days():
    values = np.repeat([1.0, 2, 3, np.nan, np.nan, 6], 24)
    assert gaps_filled(values)[::24].tolist() == [1, 2, 3, 3, 2, 6]
    assert np.isfinite(gaps_filled(np.append(np.full(30, np.nan), np.ones(50)))).all()


def test_wind_fades_from_its_recent_output_to_its_mean(tmp_path):
    site, history = island(tmp_path)
    wind_kw = 10 + 8 * np.sin((np.arange(history.hours) - history.hours) / 9 + np.pi / 2)
    windy = History(START_S, history.hours, {**history.columns, "other_kw": wind_kw})
    other_kw = forecast_demand(site, windy, history.end_s).other_kw
    assert other_kw[0] == pytest.approx(17.8, abs=0.3)
    assert (np.diff(other_kw) < 0).all()
    assert 10 < other_kw[-1] < 14
