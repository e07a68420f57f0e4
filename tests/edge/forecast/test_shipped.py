"""The shipped model forecasts the sun that is there, on a site that is new and curtailed."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import onnx
import pytest

from edge.forecast.available import available_kw
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import LOOKBACK_S, Inputs
from edge.forecast.model import open_model
from edge.forecast.shipped.networks import SHIPPED_PATH
from edge.hourly.history import History
from edge.models.probation import is_far_worse
from tests.support.curtailing_battery import with_battery
from tests.support.made_up_site import START_S, made_up_history, make_site, save_history
from trainer.training.pipeline import learn

DAY_S = 86400


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path)


def backtest(site, model, log, sun, from_day):
    """Forecasts and the power that was available, by day."""
    issues_s = np.arange(START_S + from_day * DAY_S, log.end_s - 2 * DAY_S, 5 * 3600)
    power_kw = Forecaster(site, model).issue_many(Inputs(log), issues_s)
    actual_kw = sun.column("power_kw")[(issues_s[:, None] - START_S) // 3600 + np.arange(48)]
    return power_kw[actual_kw > 2], actual_kw[actual_kw > 2]


def test_it_is_one_small_onnx_file():
    onnx.checker.check_model(SHIPPED_PATH)
    assert SHIPPED_PATH.stat().st_size < 2_000_000


@pytest.mark.parametrize("battery", [{"flag": "true"}, {"flag": 0.0, "limit_pct": 95}], ids=str)
def test_a_curtailed_site_gets_its_available_power(site, battery):
    sun = made_up_history(site, 90)
    log = with_battery(sun, **battery)
    offered_kwh = sun.column("power_kw").sum()
    assert log.column("power_kw").sum() < 0.7 * offered_kwh
    assert available_kw(site, log).sum() == pytest.approx(offered_kwh, rel=0.1)
    assert (available_kw(site, log) >= log.column("power_kw")).all()
    power_kw, actual_kw = backtest(site, None, log, sun, 7)
    assert power_kw[:, 0].mean() == pytest.approx(actual_kw.mean(), rel=0.12)
    assert 0.7 < np.mean((power_kw[:, 1] <= actual_kw) & (actual_kw <= power_kw[:, 3])) < 0.95


@pytest.mark.parametrize("stated_kw", [60, 250, 1000])
def test_a_wrong_capacity_is_learned_within_two_weeks(site, stated_kw):
    sun = made_up_history(site, 50)
    power_kw, actual_kw = backtest(replace(site, capacity_kw=stated_kw), None, sun, sun, 14)
    assert power_kw[:, 0].mean() == pytest.approx(actual_kw.mean(), rel=0.15)


def test_the_first_hour_already_counts(site):
    noon_s, forecaster = START_S + 12 * 3600, Forecaster(site, None)
    after = {
        power_kw: forecaster.issue(
            Inputs(History(noon_s - 3600, 1, {"power_kw": np.array([power_kw])})), noon_s
        ).power_kw[0]
        for power_kw in (10.0, 70.0)
    }
    assert after[10][0] < 30 < 55 < after[70][0]
    assert after[70][1] < after[70][0] < after[70][3]


def test_the_controller_and_a_backtest_agree_on_a_curtailed_site(site):
    log = with_battery(made_up_history(site, 230), taper_per_h=0.5, limit_pct=95)
    model = open_model(learn(site, Inputs(log).until(START_S + 100 * DAY_S)), site, "new")
    issues_s = START_S + 3600 * np.array([24 * 200, *range(24 * 227, 24 * 228 + 12, 5)])
    for forecaster in (Forecaster(site, None), Forecaster(site, model)):
        together = forecaster.issue_many(Inputs(log), issues_s)
        for at_s, power_kw in zip(issues_s.tolist(), together, strict=True):
            alone = forecaster.issue(Inputs(log.window(at_s - LOOKBACK_S, at_s)), at_s)
            np.testing.assert_allclose(alone.power_kw, power_kw, atol=0.0011)


def test_a_model_is_not_rolled_back_for_forecasting_the_sun(site, monkeypatch):
    sun = made_up_history(site, 60)
    log = with_battery(sun, limit_pct=95, flag=0.0)

    def knowing(history):
        """A model that foresees this power exactly."""

        def issue_many(_, issues_s):
            rows = (issues_s[:, None] - START_S) // 3600 + np.arange(48)
            return history.column("power_kw")[rows, None]

        return SimpleNamespace(info=SimpleNamespace(trained_until_s=0), issue_many=issue_many)

    monkeypatch.setattr("edge.models.probation.Forecaster", lambda _, model: model)
    save_history(site, log)
    assert not is_far_worse(site, knowing(sun), knowing(log), log.end_s)
    assert is_far_worse(site, knowing(log), knowing(sun), log.end_s)
    # On a grid, the same harvest would have been all the sun that there was.
    save_history(site, History(START_S, log.hours, {"power_kw": log.column("power_kw")}))
    assert is_far_worse(site, knowing(sun), knowing(log), log.end_s)
