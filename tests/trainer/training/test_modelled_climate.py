"""Training on modelled weather, before and beside measurements."""

import numpy as np
import pytest

from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import Inputs
from edge.forecast.model import installed_model, load_model
from edge.hourly.history import History
from edge.outside.outlook import load_outlooks
from tests.support.made_up_site import START_S, made_up_history, make_site, save_history
from tests.support.modelled import save_download, typical_year
from trainer.training.pipeline import train_model, training_download


@pytest.fixture(scope="module")
def dull(tmp_path_factory):
    """A site with only a download, far duller than its region, and the model of that."""
    site = make_site(tmp_path_factory.mktemp("dull"))
    save_download(site, typical_year(site, clearness=0.4))
    train_model(site, site.model_path)
    return site


def test_the_climate_counts_at_first_and_gives_way_to_measurements(dull):
    inputs, issues_s = Inputs(made_up_history(dull, 80)), START_S + 86400 * np.array([0, 25, 78])
    own_kw, shipped_kw = (
        Forecaster(dull, model).issue_many(inputs, issues_s)[..., 0].sum(axis=1)
        for model in (installed_model(dull), None)
    )
    first, later, last = own_kw / shipped_kw
    assert 0.55 < first < 0.85 < later
    assert last == pytest.approx(1, abs=0.01)


def test_a_forecast_is_the_same_alone_as_in_a_backtest(dull):
    history, model = made_up_history(dull, 12), installed_model(dull)
    issues_s = START_S + 3600 * np.array([200, 201, 260])
    together_kw = Forecaster(dull, model).issue_many(Inputs(history), issues_s)
    running = Forecaster(dull, model)
    for issued_s, expected_kw in zip(issues_s.tolist(), together_kw, strict=True):
        forecast = running.issue(Inputs(history.clipped(until_s=issued_s)), issued_s)
        assert forecast.power_kw == pytest.approx(expected_kw, abs=0.01)
        assert forecast.model_id == model.info.id


def test_an_outlook_still_counts(dull, tmp_path):
    site = make_site(tmp_path)
    (tmp_path / "outlook.csv").write_text(
        "issued,date,sky\n2024-03-01T18:00+09:00,2024-03-02,sunny\n"
    )
    forecaster = Forecaster(site, installed_model(dull))
    plain_kw, sunny_kw = (
        forecaster.issue(Inputs(History(), outlooks), START_S).power_kw[:24, 0].sum()
        for outlooks in ((), load_outlooks(site))
    )
    assert sunny_kw > 1.1 * plain_kw


@pytest.mark.parametrize("days", [0, 10])
def test_the_model_says_that_it_is_modelled_and_reaches_a_bare_controller(
    cli, tmp_path, monkeypatch, days
):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    office, model, stick = make_site(tmp_path / "office"), tmp_path / "m.onnx", tmp_path / "stick"
    save_download(office, typical_year(office))
    if days:
        save_history(office, made_up_history(office, days))
    assert "modelled weather only: PVGIS" in cli("train", office.folder, "--out", model)[1]
    stick.mkdir()
    controller = make_site(tmp_path / "controller")
    for site in (office, controller):
        cli("usb", "trust", site.folder)
    assert cli("usb", "pack", office.folder, "--model", model, "--to", stick)[0] == 0
    assert "Installed model" in cli("usb", "sync", controller.folder, stick)[1]
    status, out, err = cli("forecast", controller.folder, "--at", "2020-06-02")
    assert (status, out.count("\n"), "Used sensor" in err) == (0, 49, False)


def test_a_short_history_is_learned_with_the_climate(cli, tmp_path):
    site = make_site(tmp_path)
    save_download(site, typical_year(site))
    save_history(site, made_up_history(site, 32))
    assert "also learned the climate" in cli("train", tmp_path, "--out", tmp_path / "m.onnx")[1]
    info = load_model(tmp_path / "m.onnx", site).info
    assert (info.method, info.modelled_source) == ("ensemble", "PVGIS (typical year)")


def test_a_long_history_leaves_the_download_out(dull):
    short, long = (Inputs(made_up_history(dull, days)) for days in (290, 310))
    assert training_download(dull, short, "ensemble", None).origin.provider == "PVGIS"
    assert training_download(dull, long, "ensemble", None) is None


@pytest.mark.parametrize(
    ("fault", "cause"), [({"latitude": 38.0}, "367 km"), ({"months": [5, 6]}, "2 of 12 months")]
)
def test_a_far_or_partial_download_is_no_climate(cli, tmp_path, fault, cause):
    site = make_site(tmp_path)
    save_download(site, typical_year(site, **fault))
    status, _, err = cli("train", tmp_path, "--out", tmp_path / "m.onnx")
    assert (status, err.count("\n"), cause in err) == (1, 1, True)
