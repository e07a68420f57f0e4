"""Each method learns the made-up plant, and its graph says what its own library says."""

import shutil
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import Inputs, load_archive
from edge.forecast.model import open_model
from edge.site.settings_file import load_site
from edge.solar.clear_sky import clear_sky, clear_sky_share
from tests.support.made_up_site import SPLIT_S, START_S, made_up_history, make_site, save_history
from tests.support.outside import true_index, write_run_file
from trainer.methods import auto, island, quantile
from trainer.networks import fitting
from trainer.recipes import archive, observed
from trainer.training import pipeline
from trainer.training.dataset import build_dataset
from trainer.training.jobs import quietly
from trainer.training.method import MissingInputError, find_method, method_names
from trainer.training.outside import OutsideFit

# These learn from forecast weather alone. Any other, a new one too, is tested with every input.
FROM_ARCHIVE = (
    "ann7",
    "cnn",
    "fusion",
    "knn",
    "quantile",
    "seq2seq-gru",
    "seq2seq-lstm",
    "svr",
    "transformer",
)
# These learn from observed weather, and without it from forecast weather.
OBSERVED = ("linear", "forest", "lightgbm", "xgboost")


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    """The made-up plant needs less searching than a real one."""
    monkeypatch.setattr(island, "WINDOWS_H", (24,))  # the choice of window has its own test
    monkeypatch.setattr(observed, "TRIALS", 2)
    monkeypatch.setattr(quantile, "ROUNDS", 80)
    grid_search = archive.fit_grid
    monkeypatch.setattr(
        observed,
        "fit_grid",
        lambda data, seed, name, grid: grid_search(data, seed, name, dict(islice(grid.items(), 2))),
    )


@pytest.fixture
def few_epochs(monkeypatch):
    train = fitting.train

    def train_briefly(make, learned, judged, plan, seed):
        epochs = 15 if plan.batch else 300
        return train(make, learned, judged, replace(plan, epochs=epochs), seed)

    monkeypatch.setattr(fitting, "train", train_briefly)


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


CASES = [(name, "with_sensors") for name in method_names() if name not in (*FROM_ARCHIVE, "auto")]
CASES += [(name, "power_only") for name in (*FROM_ARCHIVE, *OBSERVED)]


def assert_graph_matches_library(fitted, model, data):
    issues = np.arange(100, len(data.issues_s), 97)
    if power := fitted.weather_to_power:
        exported = model.outside.power_graph.run({"hours": power.hours[issues]})
    else:
        groups = model.graph.groups
        exported = model.graph.run({group: data.features(group).values[issues] for group in groups})
    is_lit = np.repeat(data.clear[issues] > 0, exported.shape[1] // 48, axis=1)
    np.testing.assert_allclose(exported[is_lit], fitted.native(issues)[is_lit], atol=1e-3)


@pytest.mark.usefixtures("few_epochs")
@pytest.mark.parametrize(("name", "which"), CASES, ids=lambda text: text.replace("-", "_"))
def test_it_learns_and_its_graph_matches_its_library(name, which, site, request, monkeypatch):
    data, inputs = request.getfixturevalue(which)
    fitted, model = learn(name, data, monkeypatch)
    if fitted.native:
        assert_graph_matches_library(fitted, model, data)
    if fitted.weather_to_power:
        ratio, coverage = errors(site, model, inputs, leads=48)
        assert ratio < 0.65
        assert Forecaster(site, model).issue(inputs, SPLIT_S).used[-1].kind == "weather"
    else:
        ratio, coverage = errors(site, model, Inputs(inputs.history), leads=2)
        assert ratio < 0.9
    assert coverage > 0.55


# One for each kind of input: a source's columns, with the hours around, and mapped.
@pytest.mark.parametrize("name", ["knn", "quantile", "linear"])
def test_without_weather_it_gives_the_local_forecast(name, site, with_sensors, monkeypatch):
    monkeypatch.setattr(quantile, "ROUNDS", 2)
    data, inputs = with_sensors
    _, model = learn(name, data, monkeypatch)
    without_weather = Forecaster(site, model).issue(Inputs(inputs.history), SPLIT_S)
    local_model = replace(model, outside=replace(model.outside, power_graph=None))
    local = Forecaster(site, local_model).issue(inputs, SPLIT_S)
    assert (without_weather.power_kw == local.power_kw).all()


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
    write_run_file(site, history, "b.csv", {"code": second})
    _, model = learn("fusion", dataset(site)[0], monkeypatch)

    def error_ratio():
        inputs = load_archive(site)
        return errors(site, model, replace(inputs, history=inputs.history.clipped(START_S)), 48)[0]

    assert error_ratio() < 0.4
    write_run_file(site, history, "b.csv", {"code": noise})
    assert error_ratio() > 0.9


@pytest.mark.parametrize(
    ("name", "words"),
    [("lstm", "ghi_wm2"), ("xgboost", "ghi_wm2"), ("knn", "weather/"), ("fusion", "two sources")],
)
def test_a_method_says_which_input_it_lacks(trained, name, words):
    with pytest.raises(MissingInputError, match=words):
        find_method(name)(dataset(trained, ())[0], 0)


@pytest.mark.usefixtures("few_epochs")
def test_auto_keeps_the_default_unless_a_rival_is_clearly_better(with_sensors, monkeypatch):
    monkeypatch.setattr(auto, "method_names", lambda: ["dnn", "xgboost"])
    data = with_sensors[0]
    choices = auto.fit(data, 0).choices
    assert choices["picked"] == min(choices["rmse_ratios"], key=choices["rmse_ratios"].get)
    assert choices["rmse_ratios"]["dnn"] > 1
    monkeypatch.setattr(auto, "fit_outside", lambda _, local, __: OutsideFit(data.learned, local))
    assert auto.fit(data, 0).choices["picked"] == "xgboost"
