"""Each method learns the made-up plant, and its graph says what its own library says."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from edge.forecast.forecaster import Forecaster
from edge.forecast.graph import Graph
from edge.forecast.inputs import Inputs, load_archive
from edge.forecast.model import open_model
from edge.site.settings_file import load_site
from edge.solar.clear_sky import clear_sky, clear_sky_share
from tests.support.made_up_site import SPLIT_S, START_S, made_up_history, make_site, save_history
from tests.support.outside import true_index, write_run_file
from trainer.methods import auto, island
from trainer.training import pipeline
from trainer.training.dataset import build_dataset
from trainer.training.jobs import quietly
from trainer.training.method import MissingInputError, find_method, method_names

LOCAL = ("ensemble", "island", "dnn", "rnn", "lstm", "gru")
OBSERVED = ("linear", "forest", "lightgbm", "xgboost")


def dataset(site, sensors=None):
    inputs = load_archive(site)
    if sensors is not None:
        columns = {name: inputs.history.columns[name] for name in ("power_kw", *sensors)}
        inputs = replace(inputs, history=replace(inputs.history, columns=columns))
    return build_dataset(site, inputs.until(SPLIT_S)), inputs


@pytest.fixture(scope="module")
def site(trained, tmp_path_factory):
    site = load_site(shutil.copytree(trained.folder, tmp_path_factory.mktemp("methods") / "site"))
    history = load_archive(site).history
    cloud_pct = 100 * (1 - true_index(site, history))
    # Its irradiance is a third too low, for quantile mapping to mend.
    write_run_file(
        site,
        history,
        "a.csv",
        {"cloud_pct": cloud_pct, "ghi_wm2": 0.67 * history.column("ghi_wm2")},
    )
    write_run_file(site, history, "b.csv", {"cloud_pct": cloud_pct.round(-1)}, step_h=3)
    return site


@pytest.fixture(scope="module")
def with_sensors(site):
    return dataset(site)


@pytest.fixture(scope="module")
def power_only(site):
    return dataset(site, ())


def learn(name, data, monkeypatch):
    with quietly():
        fitted = find_method(name)(data, 0)
        with monkeypatch.context() as patch:
            patch.setattr(pipeline, "find_method", lambda _: lambda *_: fitted)
            return fitted, open_model(pipeline.learn_from(data, name, 0), data.timeline.site, name)


def errors(site, model, inputs, leads):
    """The RMSE as a share of the usual day's, and the band's coverage."""
    issues_s = np.arange(SPLIT_S, inputs.history.end_s - 2 * 86400, 5 * 3600)
    power_kw = Forecaster(site, model).issue_many(inputs, issues_s)[:, :leads]
    times_s = issues_s[:, None] + 3600 * np.arange(leads)
    actual_kw = inputs.history.column("power_kw")[(times_s - START_S) // 3600]
    usual_kw, lit = site.capacity_kw * model.manifest.normals.at(site, times_s)[1], actual_kw > 3
    inside = (power_kw[..., 1] <= actual_kw) & (actual_kw <= power_kw[..., 3])
    ratio = np.linalg.norm((power_kw[..., 0] - actual_kw)[lit]) / np.linalg.norm(
        (usual_kw - actual_kw)[lit]
    )
    return ratio, inside[lit].mean()


CASES = [(name, "with_sensors") for name in (*LOCAL, *OBSERVED)]
CASES += [(name, "power_only") for name in method_names() if name not in (*LOCAL, "auto")]


@pytest.mark.parametrize(("name", "which"), CASES)
def test_it_learns_and_its_graph_matches_its_library(name, which, site, request, monkeypatch):
    monkeypatch.setattr(island, "WINDOWS_H", (24,))  # the choice of window has its own test
    data, inputs = request.getfixturevalue(which)
    fitted, model = learn(name, data, monkeypatch)
    issues = np.arange(100, len(data.issues_s), 97)
    if fitted.weather_to_power:
        exported = model.outside.power_graph.run({"hours": fitted.weather_to_power.hours[issues]})
    else:
        exported = Graph(fitted.graph).run(
            {g: data.features(g).values[issues] for g in model.graph.groups}
        )
    is_lit = np.repeat(data.clear[issues] > 0, exported.shape[1] // 48, axis=1)
    np.testing.assert_allclose(exported[is_lit], fitted.native(issues)[is_lit], atol=1e-3)

    ratio, coverage = errors(
        site,
        model,
        inputs if fitted.weather_to_power else Inputs(inputs.history),
        48 if fitted.weather_to_power else 2,
    )
    assert ratio < (0.65 if fitted.weather_to_power else 0.9)
    assert coverage > 0.55
    if fitted.weather_to_power:
        alone = Forecaster(site, model).issue(Inputs(inputs.history), SPLIT_S)
        without_weather = replace(model, outside=replace(model.outside, power_graph=None))
        local = Forecaster(site, without_weather).issue(inputs, SPLIT_S)
        assert (alone.power_kw == local.power_kw).all()
        assert Forecaster(site, model).issue(inputs, SPLIT_S).used[-1].kind == "weather"


def test_fusion_learns_what_needs_both_sources_only_with_both(tmp_path, monkeypatch):
    site = make_site(tmp_path)
    history = made_up_history(site, 100, START_S - 20 * 86400)
    first, second, noise = np.repeat(
        np.random.default_rng(0).integers(2, size=(3, 100)), 24, axis=1
    )
    clear_kw = site.capacity_kw * clear_sky_share(site, clear_sky(site, history.times_s))
    history = replace(history, columns={"power_kw": clear_kw * (0.3 + 0.6 * (first ^ second))})
    save_history(site, history)
    write_run_file(site, history, "a.csv", {"code": first})
    ratios = []
    for other in (second, noise):
        write_run_file(site, history, "b.csv", {"code": other})
        data, inputs = dataset(site)
        inputs = replace(inputs, history=inputs.history.clipped(START_S))
        ratios.append(errors(site, learn("fusion", data, monkeypatch)[1], inputs, 48)[0])
    assert ratios[0] < 0.4
    assert ratios[1] > 0.9


@pytest.mark.parametrize(
    ("name", "words"),
    [("lstm", "ghi_wm2"), ("xgboost", "ghi_wm2"), ("knn", "weather/"), ("fusion", "two sources")],
)
def test_a_method_says_which_input_it_lacks(trained, name, words):
    with pytest.raises(MissingInputError, match=words):
        find_method(name)(dataset(trained, ())[0], 0)


def test_auto_keeps_the_default_unless_a_rival_is_clearly_better(with_sensors, monkeypatch):
    monkeypatch.setattr(auto, "method_names", lambda: ["dnn", "xgboost"])
    data = with_sensors[0]
    choices = auto.fit(data, 0).choices
    assert choices["picked"] == min(choices["rmse_ratios"], key=choices["rmse_ratios"].get)
    assert choices["rmse_ratios"]["dnn"] > 1
    monkeypatch.setattr(auto, "fit_outside", lambda _, local, __: ({}, local))
    assert auto.fit(data, 0).choices["picked"] == "xgboost"
