"""The forecast follows a plant that changes."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import Inputs, load_archive, load_inputs
from edge.forecast.model import installed_model
from edge.hourly.history import History
from edge.outside.stations import Station
from edge.site.settings_file import load_site
from tests.support.made_up_site import SPLIT_S, made_up_history
from trainer.training.dataset import build_dataset

DAY_S = 86400
NOON_S = SPLIT_S + 5 * DAY_S + 12 * 3600


@pytest.fixture
def site(trained, tmp_path):
    return load_site(shutil.copytree(trained.folder, tmp_path / "site"))


def issue(site, at_s=NOON_S, inputs=None):
    return Forecaster(site, installed_model(site)).issue(inputs or load_inputs(site, at_s), at_s)


def backtest(site, inputs, since_s=SPLIT_S):
    """Forecasts and what was measured, in daylight."""
    issues_s = np.arange(since_s, inputs.history.end_s - 2 * DAY_S, 5 * 3600)
    power_kw = Forecaster(site, installed_model(site)).issue_many(inputs, issues_s)
    rows = (issues_s[:, None] - inputs.history.start_s) // 3600 + np.arange(48)
    actual_kw = inputs.history.column("power_kw")[rows]
    return power_kw[actual_kw > 2], actual_kw[actual_kw > 2]


def test_a_smaller_plant_is_followed_and_training_is_called_for(site):
    history = made_up_history(site, 100)
    assert issue(site).retrain is None
    history.columns["power_kw"][history.times_s >= SPLIT_S] *= 0.5
    power_kw, actual_kw = backtest(site, Inputs(history), SPLIT_S + 21 * DAY_S)
    assert power_kw[:, 0].mean() == pytest.approx(actual_kw.mean(), rel=0.2)
    assert "the plant now gives" in issue(site, SPLIT_S + 25 * DAY_S, Inputs(history)).retrain


def test_a_stuck_sensor_counts_as_absent_and_a_neighbour_stands_in(site):
    history = load_archive(site).history
    stuck = {**history.columns, "humidity_pct": np.full(history.hours, 99.0)}
    inputs = Inputs(History(history.start_s, history.hours, stuck))
    assert "humidity_pct" not in [each.name for each in issue(site, inputs=inputs).used]
    helped = issue(site, inputs=replace(inputs, stations=(Station("a", 34.8, 126.4, 5, history),)))
    assert helped.power_kw == pytest.approx(issue(site).power_kw, abs=0.05)
    assert "too few to krige" in helped.used[-1].detail


def test_training_sees_through_curtailment(site):
    history = load_archive(site).history
    clean = build_dataset(site, Inputs(history))
    power_kw = history.columns["power_kw"]
    held = (power_kw > 25) & (np.arange(history.hours) // 24 % 2 == 0)
    columns = {**history.columns, "power_kw": np.where(held, 25, power_kw), "curtailed": held * 1.0}
    capped = build_dataset(site, Inputs(History(history.start_s, history.hours, columns)))
    assert np.nanmean(capped.actual) == pytest.approx(np.nanmean(clean.actual), rel=0.03)


def test_training_warns_of_a_clock_that_disagrees_with_the_sun(site, caplog):
    history = load_archive(site).history
    build_dataset(site, Inputs(history))
    assert not caplog.text
    build_dataset(site, Inputs(replace(history, start_s=history.start_s + 2 * 3600)))
    assert "2.0 h later than the sun" in caplog.text


def test_a_site_with_no_model_learns_its_own_output(site):
    site.model_path.unlink()
    history = made_up_history(site, 60)
    history.columns["power_kw"][:] *= 0.4
    power_kw, actual_kw = backtest(site, Inputs(history), history.start_s + 30 * DAY_S)
    assert power_kw[:, 0].mean() == pytest.approx(actual_kw.mean(), rel=0.2)
