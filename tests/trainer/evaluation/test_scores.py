import json
import subprocess
import sys

import numpy as np
import pytest

from edge.forecast.inputs import load_archive
from edge.hourly.history import History
from tests.support.environment import shared
from tests.support.made_up_site import START_S, make_site, save_history
from trainer.comparing.scored_hours import scored_hours
from trainer.comparing.study import plan_study
from trainer.evaluation.scores import score


def test_scores_agree_with_the_independent_scorer(cli, tmp_path):
    site, table = shared("data/sites/golden"), tmp_path / "b.csv"
    _, printed, _ = cli("backtest", site, "--from", "2013-11-01", "--out", table, "--json")
    command = [sys.executable, shared("tools/score.py"), site, table, "--json"]
    outside = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    own = json.loads(printed)
    assert list(own) == list(outside)
    for band, expected in outside.items():
        del expected["pinball"]
        model = own[band].pop("model")
        found = {name: measures["nrmse"] for name, measures in own[band].items()}
        found |= {key: model[key] for key in ("nrmse", "skill", "coverage")}
        assert found | {"nmae_p50": model["nmae"]} == pytest.approx(expected, abs=1e-6)


def test_the_table_names_every_rival(cli, trained, tmp_path):
    status, out, err = cli(
        "backtest", trained.folder, "--from", "2024-04-20", "--out", tmp_path / "b"
    )
    rivals = [line.split()[1] for line in out.splitlines() if line.startswith("7-24")]
    assert (status, rivals) == (0, ["model", "persistence", "climatology", "cliper"])
    assert "flatter" in err


def test_a_start_outside_the_history_is_refused(cli, trained, tmp_path):
    status, _, err = cli(
        "backtest", trained.folder, "--from", "2030-01-01", "--out", tmp_path / "b"
    )
    assert status == 1
    assert "outside the history" in err


def curtailed_at_noon(days):
    """A steady 50 kW, but for two hours of each day."""
    is_curtailed = np.isin(np.arange(24 * days) % 24, (12, 13))
    columns = {"power_kw": np.where(is_curtailed, 5.0, 50), "curtailed": 1.0 * is_curtailed}
    return History(START_S, 24 * days, columns)


def test_curtailed_hours_are_counted_but_not_scored(tmp_path):
    issues_s, power_kw = np.array([START_S + 5 * 86400]), np.tile([52.0, 40, 51, 60], (1, 48, 1))
    scores = score(make_site(tmp_path), curtailed_at_noon(7), issues_s, power_kw)
    del scores["all"]["model"]["skill"]
    assert scores["all"]["model"] == pytest.approx(
        {"nmae": 1, "nrmse": 2, "bias": 2, "coverage": 100, "hours": 18, "throttled_hours": 4}
    )


def test_backtest_and_compare_say_how_many_hours_were_left_out(cli, tmp_path):
    site = make_site(tmp_path / "site")
    save_history(site, curtailed_at_noon(7))
    out = cli("backtest", site.folder, "--from", "2024-03-07", "--out", tmp_path / "b")[1]
    assert out.splitlines()[-1].startswith("4 of 22 daylight hours were throttled")
    study = plan_study(site, load_archive(site), "split", START_S + 5 * 86400, 0, ())
    scored = scored_hours(study)
    assert (scored.hours, scored.curtailed_hours, set(scored.table["actual"])) == (18, 4, {0.5})


def test_references_learn_from_the_estimate_but_are_scored_on_measurements(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "edge.accuracy.truth.available_kw",
        lambda site, history, curtailed: np.where(curtailed, 80, 50.0),
    )
    history, issued_s = curtailed_at_noon(7), START_S + 5 * 86400 + 12 * 3600
    history.columns["curtailed"][5 * 24 + 12], history.columns["power_kw"][5 * 24 + 12] = 0, 60
    scores = score(make_site(tmp_path), history, np.array([issued_s]), np.zeros((1, 48, 4)))
    assert [each["bias"] for each in scores["1"].values()] == pytest.approx([-60, 20, 20, 20])
