"""Nothing sees the future, and the daemon, `forecast` and `backtest` agree."""

import json
import queue
import shutil
import threading
from urllib.request import urlopen

import pytest

from edge.daemon.service import run_daemon
from edge.forecast.inputs import load_archive
from edge.hourly.forecast import COLUMNS
from edge.site.settings_file import load_site
from tests.support.fast_clock import FastClock
from tests.support.made_up_site import SPLIT_S, make_site, save_history
from trainer.training.pipeline import train_model

NOON_S = SPLIT_S + 12 * 3600


def forecast(cli, site, at_s):
    status, out, _ = cli("forecast", site.folder, "--at", site.iso(at_s))
    assert status == 0
    return out.splitlines()[1:]


def altered(history, how, since_s):
    if how == "deleted":
        return history.clipped(until_s=since_s)
    for values in history.columns.values():
        values[history.times_s >= since_s] *= 0.5
    return history


@pytest.mark.parametrize("how", ["changed", "deleted"])
def test_later_data_change_neither_model_nor_forecast(cli, trained, tmp_path, how):
    site = make_site(tmp_path)
    save_history(site, altered(load_archive(trained).history, how, SPLIT_S))
    train_model(site, site.model_path, until_s=SPLIT_S)
    assert site.model_path.read_bytes() == trained.model_path.read_bytes()

    save_history(site, altered(load_archive(trained).history, how, NOON_S))
    assert forecast(cli, site, NOON_S) == forecast(cli, trained, NOON_S)
    assert forecast(cli, site, NOON_S + 3600) != forecast(cli, trained, NOON_S + 3600)


def test_another_seed_gives_another_model(trained, tmp_path):
    train_model(trained, tmp_path / "m", until_s=SPLIT_S, seed=1)
    assert (tmp_path / "m").read_bytes()[:20_000] != trained.model_path.read_bytes()[:20_000]


def test_daemon_forecast_and_backtest_give_the_same_numbers(cli, trained, tmp_path):
    site = load_site(shutil.copytree(trained.folder, tmp_path / "site"))
    cli("backtest", site.folder, "--from", site.iso(SPLIT_S), "--out", tmp_path / "b.csv")
    backtest = (tmp_path / "b.csv").read_text().splitlines()[1:]
    for hour in (0, 12, 401):
        assert forecast(cli, site, SPLIT_S + 3600 * hour) == backtest[48 * hour : 48 * hour + 48]

    ready, stop = queue.Queue(), threading.Event()
    options = {"port": 0, "clock": FastClock(NOON_S + 60), "on_ready": ready.put, "stop": stop}
    daemon = threading.Thread(target=run_daemon, args=[site], kwargs=options)
    daemon.start()
    try:
        with urlopen(ready.get(timeout=60) + "/api/forecast") as reply:
            served = json.load(reply)
    finally:
        stop.set()
        daemon.join()
    rows = [
        ",".join([served["issued"], hour["time"], *(str(hour[name]) for name in COLUMNS)])
        for hour in served["hours"]
    ]
    assert rows == backtest[48 * 12 : 48 * 13]
