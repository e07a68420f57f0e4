"""The forecast follows a plant that changes."""

from dataclasses import replace

import numpy as np
import pytest

from edge.clock import DAY_S
from edge.forecast.inputs import Inputs, load_archive
from edge.hourly.history import History
from edge.outside.stations import Station
from tests.support.forecasting import backtest, issue
from tests.support.made_up_site import SPLIT_S, made_up_history
from trainer.training.dataset import build_dataset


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
    is_cut = (power_kw > 25) & (np.arange(history.hours) // 24 % 2 == 0)
    columns = {
        **history.columns,
        "power_kw": np.where(is_cut, 25, power_kw),
        "curtailed": is_cut * 1.0,
    }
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
