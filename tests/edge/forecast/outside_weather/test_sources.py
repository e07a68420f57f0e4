"""Outside weather helps, and may come and go."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from edge.clock import DAY_S
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import load_archive
from edge.forecast.model import installed_model, open_model
from edge.hourly.history import History
from edge.outside.outlook import enter_outlook
from tests.support.forecasting import NOON_S, backtest, issue
from tests.support.made_up_site import SPLIT_S
from tests.support.outside import write_outlooks, write_weather
from tests.support.rig import HandClock, Rig
from trainer.training.pipeline import learn, train_model


def rmse_kw(site):
    power_kw, actual_kw = backtest(site, load_archive(site))
    return np.sqrt(np.mean((power_kw[:, 0] - actual_kw) ** 2))


def curtailed(inputs, since_s=None):
    """With no sensor, and held to 25 kW from 11:00 on, as by a battery that is full by then."""
    history = inputs.history.clipped(since_s=since_s)
    power_kw = history.column("power_kw")
    is_cut = (power_kw > 25) & ((history.times_s - SPLIT_S) // 3600 % 24 >= 11)
    columns = {"power_kw": np.where(is_cut, 25, power_kw), "curtailed": is_cut * 1.0}
    return replace(inputs, history=History(history.start_s, history.hours, columns))


@pytest.mark.parametrize("write", [write_outlooks, write_weather])
def test_outside_weather_helps_a_new_curtailed_site(site, write):
    real = load_archive(site).history
    issues_s = np.arange(SPLIT_S, real.end_s - 2 * DAY_S, 5 * 3600)
    rows = (issues_s[:, None] - real.start_s) // 3600 + np.arange(48)

    def error_kw():
        inputs = curtailed(load_archive(site), SPLIT_S)
        mean_kw = Forecaster(site, None).issue_many(inputs, issues_s)[..., 0]
        return np.sqrt(np.mean((mean_kw - real.column("power_kw")[rows]) ** 2))

    alone_kw = error_kw()
    write(site, real)
    assert error_kw() < 0.9 * alone_kw


def test_a_band_validated_on_curtailed_hours_is_widened(site):
    write_weather(site, load_archive(site).history)
    inputs = curtailed(load_archive(site))
    model = open_model(learn(site, inputs.until(SPLIT_S)), site, "curtailed")

    def width_kwh(learned):
        changed = replace(model, outside=replace(model.outside, learned=learned))
        power_kw = Forecaster(site, changed).issue(inputs, NOON_S).power_kw
        return (power_kw[:, 3] - power_kw[:, 1]).sum()

    learned = model.manifest.learned
    as_validated = replace(learned, archive=replace(learned.archive, curtailed_share=0))
    assert 0.2 < learned.archive.curtailed_share < 0.7
    assert width_kwh(learned) > 1.05 * width_kwh(as_validated)


def test_true_outlooks_help_with_no_archive_and_useless_ones_lose_their_weight(site):
    alone_kw, history = rmse_kw(site), load_archive(site).history
    write_outlooks(site, history)
    assert rmse_kw(site) < 0.85 * alone_kw
    (site.folder / "outlook.csv").unlink()
    write_outlooks(site, history, skies=("sunny", "partly", "cloudy", "rain"))
    assert rmse_kw(site) < 1.03 * alone_kw
    assert issue(site).used[-1].detail == "has not proved useful here"


def test_weather_helps_unseen_and_trained_and_one_model_serves_without_it(site, cli, tmp_path):
    alone_kw = rmse_kw(site)
    write_weather(site, load_archive(site).history)
    assert rmse_kw(site) < 0.6 * alone_kw
    train_model(site, site.model_path, until_s=SPLIT_S)
    assert set(installed_model(site).outside.mos_graphs) == {"radio"}
    assert rmse_kw(site) < 0.6 * alone_kw
    assert (
        "Used weather radio, 12 h old" in cli("forecast", site.folder, "--at", site.iso(NOON_S))[2]
    )
    shutil.rmtree(site.folder / "weather")
    assert rmse_kw(site) == pytest.approx(alone_kw)


def test_nothing_issued_later_counts_and_a_backtest_agrees_with_a_forecast(site):
    write_weather(site, load_archive(site).history)
    write_outlooks(site, load_archive(site).history)
    whole = load_archive(site)
    single_kw = issue(site).power_kw
    assert (issue(site, inputs=whole.until(NOON_S + 1)).power_kw == single_kw).all()
    issues_s = NOON_S + 3600 * np.arange(-100, 100)
    many_kw = Forecaster(site, installed_model(site)).issue_many(whole, issues_s)
    assert (many_kw[100] == single_kw).all()


def test_the_daemon_follows_an_outlook_within_the_hour(site):
    rig, tomorrow_kwh = Rig(site.folder, HandClock(NOON_S + 600), site), {}
    with rig.recorder.running():
        for sky in ("sunny", "rain"):
            rig.clock.passed_s += 1
            enter_outlook(site, "tomorrow", sky, rig.clock.now_s())
            rig.forecast_worker.step()
            tomorrow_kwh[sky] = rig.state.forecast.power_kw[12:36].sum(axis=0)
    assert (tomorrow_kwh["rain"] < [0.6, 0.6, 0.6, 0.9] * tomorrow_kwh["sunny"]).all()
