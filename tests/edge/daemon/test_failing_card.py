import subprocess
import sys

from edge.clock import DAY_S
from edge.daemon import forecast_worker, write_queue
from edge.daemon.file_checks import FileChecks
from edge.store.reader import read_history
from edge.store.records import TimeSource
from edge.store.writer import Store
from tests.support.environment import REPOSITORY, private_namespace
from tests.support.rig import Rig
from tests.support.store import NOON_S


def refuse(*_):
    raise OSError("no room")


def test_the_daemon_goes_on_with_a_full_or_read_only_card(tmp_path):
    script = [sys.executable, "-m", "tests.support.failing_card", tmp_path]
    command = [*private_namespace("--mount"), *script]
    done = subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_hours_that_cannot_be_stored_reach_the_forecast_and_outlast_their_readings(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(write_queue, "MOST_WAITING_SAMPLES", 15)
    rig, histories = Rig(tmp_path), []
    monkeypatch.setattr(
        forecast_worker, "low_output_pct", lambda _, history, *__: histories.append(history)
    )
    with rig.recorder.running():
        with monkeypatch.context() as patch:
            patch.setattr(Store, "add_samples", refuse)
            for power_kw in (1.0, 2.0, 3.0):
                rig.log_power(60, power_kw, every_min=5)
            rig.forecast_worker.step()
            assert histories[-1].column("power_kw").tolist() == [1, 2, 3]
        rig.recorder.flush()
    assert read_history(rig.site).column("power_kw").tolist() == [1, 2, 3]


def test_files_are_looked_at_twice_a_minute_and_at_once_on_news(tmp_path):
    rig = Rig(tmp_path)
    looks = FileChecks(rig.site, rig.state, rig.clock)
    looked_s = []
    for rig.clock.passed_s in range(100):
        if rig.clock.passed_s == 40:
            rig.state.files_changed.set()
        if looks.is_due():
            looked_s.append(rig.clock.passed_s)
    assert looked_s == [0, 30, 40, 70]


def test_a_round_between_looks_lists_no_folder(tmp_path, monkeypatch):
    rig, listings = Rig(tmp_path), []
    monkeypatch.setattr(forecast_worker, "outside_identity", listings.append)
    with rig.recorder.running():
        rig.forecast_worker.step()
        rig.forecast_worker.step(looks_at_files=False)
    assert len(listings) == 1


def test_hours_that_outlasted_their_readings_follow_a_later_correction(tmp_path, monkeypatch):
    monkeypatch.setattr(write_queue, "MOST_WAITING_SAMPLES", 15)
    rig = Rig(tmp_path)
    with rig.recorder.running():
        rig.log_power(60, 1.0, every_min=5)
        with monkeypatch.context() as patch:
            patch.setattr(Store, "add_samples", refuse)
            for power_kw in (2.0, 3.0, 4.0):
                rig.log_power(60, power_kw, every_min=5)
        rig.log_power(5, 5.0, every_min=5)
        rig.recorder.clock.give(NOON_S + DAY_S, TimeSource.OPERATOR)
        rig.recorder.flush()
        rig.log_power(55, 5.0, every_min=5)
    history = read_history(rig.site)
    assert history.start_s == NOON_S + DAY_S
    assert history.column("power_kw").tolist() == [1, 2, 3, 4, 5]


def test_hours_in_memory_reach_the_forecast_under_the_corrected_date(tmp_path, monkeypatch):
    monkeypatch.setattr(write_queue, "MOST_WAITING_SAMPLES", 15)
    monkeypatch.setattr(Store, "add_samples", refuse)
    rig = Rig(tmp_path)
    with rig.recorder.running():
        for power_kw, error_s in ((1.0, 0), (2.0, -DAY_S), (3.0, 800 * DAY_S), (4.0, DAY_S)):
            rig.recorder.clock.give(NOON_S + error_s, TimeSource.OPERATOR)
            rig.log_power(60, power_kw, every_min=5)
        assert rig.recorder.unstored.start_s == NOON_S + DAY_S
        assert rig.recorder.unstored.column("power_kw").tolist() == [1, 2, 3, 4]
