import json
import shutil

import numpy as np
import pytest

from edge.clock import DAY_S
from edge.forecast.inputs import Inputs
from edge.forecast.model import installed_model, load_model
from edge.hourly.history import History
from tests.support.environment import REPOSITORY
from tests.support.made_up_site import SPLIT_S, START_S, made_up_history, make_site, save_history
from tests.support.models import without_blend
from trainer import methods
from trainer.methods import island
from trainer.training.dataset import build_dataset
from trainer.training.folds import blocked_folds
from trainer.training.method import estimator_names, method_names


def backtest(cli, site, tmp_path, *options):
    status, out, _ = cli(
        "backtest", site.folder, "--from", site.iso(SPLIT_S), "--out", tmp_path / "b.csv", "--json",
        *options,
    )  # fmt: skip
    assert status == 0
    return json.loads(out)


def test_the_ensemble_uses_the_sensor_that_sees_ahead(cli, trained, tmp_path):
    # Two months earn it only a small part beside the shipped model, so it is judged alone.
    (tmp_path / "alone.onnx").write_bytes(without_blend(trained))
    scores = backtest(cli, trained, tmp_path, "--model", tmp_path / "alone.onnx")
    assert scores["2-6"]["model"]["skill"] > 25
    assert 60 < scores["all"]["model"]["coverage"] < 95
    weights = installed_model(trained).manifest.choices["weights"]
    assert {"network", "svr", "rbf"} < set(weights["1-1"])
    assert weights["1-1"] != weights["25-48"]


def test_the_island_recipe_learns(cli, trained, tmp_path, monkeypatch):
    monkeypatch.setattr(island, "WINDOWS_H", (6, 18))
    model = tmp_path / "island.onnx"
    until = trained.iso(START_S + 40 * DAY_S)
    assert (
        cli("train", trained.folder, "--method", "island", "--until", until, "--out", model)[0] == 0
    )
    choices = load_model(model, trained).manifest.choices
    assert choices["window_h"] in (6, 18)
    assert len(choices["votes"]) == 4
    first_hour = backtest(cli, trained, tmp_path, "--model", model)["1"]
    assert first_hour["model"]["nrmse"] < first_hour["climatology"]["nrmse"]


def test_a_method_is_one_file(cli, trained, tmp_path, monkeypatch):
    (tmp_path / "usual_day.py").write_text(
        "from trainer.graphs.builder import GraphBuilder\n"
        "from trainer.training.method import Fitted\n"
        "def fit(data, seed):\n"
        "    target, graph = data.features('target'), GraphBuilder()\n"
        "    hours = graph.input('target', target.values.shape[1:])\n"
        "    usual = graph.columns(hours, [target.names.index('usual')])\n"
        "    return Fitted(graph.finish(usual), target['usual'], {})\n"
        "def estimate(data, tested, seed):\n"
        "    return {'': tested.timeline.usual}\n"
    )
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    assert cli("train", trained.folder, "--method", "usual_day", "--out", tmp_path / "m")[0] == 0
    assert load_model(tmp_path / "m", trained).info.method == "usual-day"
    assert "usual-day" in estimator_names()
    assert "knn" not in estimator_names()


def test_a_copy_of_the_example_is_a_method_that_learns(cli, trained, tmp_path, monkeypatch):
    assert not any("example" in name for name in method_names())
    shutil.copy(REPOSITORY / "trainer/methods/_example.py", tmp_path / "mine.py")
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    until, model = trained.iso(SPLIT_S), tmp_path / "m"
    status, *_ = cli("train", trained.folder, "--method", "mine", "--until", until, "--out", model)
    assert status == 0
    first_hour = backtest(cli, trained, tmp_path, "--model", model)["1"]
    assert first_hour["model"]["nrmse"] < first_hour["climatology"]["nrmse"]


def test_folds_judge_every_issue_once_and_share_no_hour():
    issues_s = 3600 * np.delete(np.arange(5000), slice(1000, 1700))
    folds = blocked_folds(issues_s)
    assert (sum(judged.astype(int) for _, judged in folds) == 1).all()
    for learned, judged in folds:
        assert learned.mean() > 0.6
        assert np.abs(issues_s[learned][:, None] - issues_s[judged]).min() >= 48 * 3600


def test_an_outage_is_not_learned_as_weather(tmp_path):
    site = make_site(tmp_path)
    history = made_up_history(site, 50)
    history.columns["power_kw"][24 * 10 : 24 * 15] = 0
    data = build_dataset(site, Inputs(history))
    assert np.nanmin(data.actual[data.clear > 0.3]) > 0.03


@pytest.mark.parametrize(
    ("days", "factor", "options", "words"),
    [
        (0, 1, [], "too little history"),
        (10, 1, [], "needs 30 days"),
        (40, 0, [], "too little history"),
        (40, 1, ["--until", "2001-01-01"], "found 0"),
        (40, 1000, [], "check that both are in kW"),
        (40, 1, ["--method", "magic"], "choose one of"),
    ],
)
def test_a_mistake_gets_one_line_and_keeps_the_old_model(
    cli, tmp_path, days, factor, options, words
):
    site = make_site(tmp_path)
    if days:
        power_kw = made_up_history(site, days).column("power_kw") * factor
        save_history(site, History(START_S, 24 * days, {"power_kw": power_kw}))
    (tmp_path / "m").write_text("old")
    status, _, err = cli("train", tmp_path, "--out", tmp_path / "m", *options)
    assert status == 1
    assert words in err.splitlines()[-1]
    assert (tmp_path / "m").read_text() == "old"
