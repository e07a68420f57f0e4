import json
import logging
import shutil
from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter

from edge.forecast.inputs import load_archive
from edge.hourly.history import History
from tests.support.browser import browser_page
from tests.support.environment import sunstead
from tests.support.made_up_site import (
    SETTINGS,
    SPLIT_S,
    START_S,
    made_up_history,
    make_site,
    save_history,
)
from tests.support.outside import write_outlooks
from trainer.comparing import runner
from trainer.comparing.significance import diebold_mariano, holm
from trainer.comparing.study import plan_study


@pytest.fixture
def site(trained, tmp_path):
    shutil.copytree(trained.folder, tmp_path / "site")
    site = make_site(tmp_path / "site", SETTINGS.replace("testing", "<i>Hill</i>"))
    history = load_archive(site).history
    columns = {name: history.column(name) for name in ("power_kw", "humidity_pct")}
    save_history(site, History(history.start_s, history.hours, columns))
    write_outlooks(site, history)
    return site


def run_trials_here(monkeypatch):
    """Each new worker process would spend seconds on loading the libraries."""

    def submit(function, *arguments):
        future = Future()
        try:
            future.set_result(function(*arguments))
        finally:
            logging.disable(logging.NOTSET)  # A trial silences its process.
        return future

    pool = SimpleNamespace(submit=submit, shutdown=lambda **_: None)
    monkeypatch.setattr(runner, "ProcessPoolExecutor", lambda *_, **__: pool)


def test_a_split_gives_a_report_that_agrees_with_the_backtest_and_resumes(
    cli, site, tmp_path, monkeypatch
):
    out, since = tmp_path / "out" / "report.html", site.iso(SPLIT_S)
    command = ["compare", site.folder, "--from", since, "--out", out, "--method", "ensemble"]
    assert "time budget" in cli(*command, "--budget-min", 0)[2]
    slow = sunstead(*command[:4], "--out", tmp_path / "all.html", "--budget-min", 0.02)
    assert "Traceback" not in slow.stderr
    assert "Stopping" in slow.stderr
    assert cli(*command, "--no-worth")[0] == 0
    before = sorted(site.folder.rglob("*"))
    run_trials_here(monkeypatch)
    status, printed, progress = cli(*command, "--method", "dnn", "--method", "knn")
    assert status == 0
    assert "Resuming: 2 of 6" in progress
    assert sorted(site.folder.rglob("*")) == before

    summary = json.loads(out.with_suffix(".json").read_text())
    ranking = {row["method"]: row for row in summary["ranking"]}
    assert set(ranking) == {"ensemble", "dnn", "cliper", "climatology", "persistence"}
    assert "ensemble has the lowest error" in printed
    assert "weather/" in summary["not_run"]["knn"]
    worth = {row["input"]: row for row in summary["worth"]}
    assert worth["outlook"]["gain"] > 10
    assert worth["outlook"]["diebold_mariano"] < 0.05

    cli("train", site.folder, "--until", since, "--out", site.model_path)
    tested = cli("backtest", site.folder, "--from", since, "--out", tmp_path / "b.csv", "--json")
    for measure in ("nmae", "nrmse", "skill"):
        expected = json.loads(tested[1])["all"]["model"][measure]
        assert ranking["ensemble"][measure] == pytest.approx(expected, abs=1e-3)

    with browser_page(out.as_uri()) as (page, faults):
        assert page.inner_text("h1").startswith("<i>Hill</i>")
        assert page.evaluate("() => [...document.images].filter(i => i.naturalWidth).length") == 4
        assert not [each for each in faults if not each.startswith("data:")]


@pytest.fixture
def new_year(tmp_path):
    site = make_site(tmp_path / "site")
    save_history(site, made_up_history(site, 100, START_S - 110 * 86400))
    return site


@pytest.mark.parametrize(
    ("mode", "method", "most_pct"), [("estimate", "linear", 3), ("years", "dnn", 20)]
)
def test_each_year_is_left_out_in_turn(cli, new_year, monkeypatch, mode, method, most_pct):
    run_trials_here(monkeypatch)
    out = new_year.folder.with_name("r.html")
    flags = ["--mode", mode, "--method", method, "--no-worth", "--out", out]
    assert cli("compare", new_year.folder, *flags)[0] == 0
    ranking = json.loads(out.with_suffix(".json").read_text())["ranking"]
    rows = [row for row in ranking if not row["is_reference"]]
    assert len(rows) == (3 if mode == "estimate" else 1)
    assert list(rows[0]["folds"]) == ["2023", "2024"]
    assert rows[0]["nmae"] < most_pct


def test_a_year_that_is_left_out_is_not_learned_and_changed_data_are_not_resumed(new_year):
    study = plan_study(new_year, load_archive(new_year), "years", None, 0, ())
    fold, before = study.folds[0], study.fingerprint()
    history = study.training_inputs(fold, study.inputs).history
    for values in history.columns.values():
        assert (np.isnan(values) == (history.times_s < fold.end_s)).all()
    study.inputs.history.columns["temp_c"][5] += 1
    assert study.fingerprint() != before


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "give --from"),
        (["--mode", "years"], "two calendar years"),
        (["--method", "magic"], "choose one of"),
        (["--without", "radar"], "humidity_pct, outlook"),
    ],
)
def test_a_mistake_gets_one_line(cli, site, tmp_path, flags, words):
    status, _, err = cli("compare", site.folder, "--out", tmp_path / "r.html", *flags)
    assert (status, err.count("\n")) == (1, 1)
    assert words in err


def test_diebold_mariano_allows_for_weather_that_lasts():
    noise = lfilter([1], [1, -0.4], np.random.default_rng(0).normal(size=(500, 365)))
    assert 0.02 < np.mean([diebold_mariano(days) < 0.05 for days in noise]) < 0.1
    assert np.mean([diebold_mariano(days + 0.4) < 0.05 for days in noise]) > 0.95
    assert holm(np.array([0.04, 0.01, 0.03])) == pytest.approx([0.06, 0.03, 0.06])
