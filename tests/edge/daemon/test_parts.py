import sqlite3
from contextlib import closing

import pytest

from edge.status.live_state import DeviceState
from edge.store import writer
from edge.store.reader import read_forecasts, read_history
from edge.store.records import Quality
from tests.support.rig import Rig
from tests.support.store import NOON_S, log, polls, sql

READING = {"power_kw": (5.0, Quality.GOOD)}


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def test_the_plant_is_unknown_once_one_inverter_is_stale(rig):
    rig.state.set_device("a", DeviceState({"power_kw": 1.0, "temp_c": 8.0}, NOON_S, None))
    rig.clock.passed_s = 50
    rig.state.set_device("b", DeviceState({"power_kw": 2.0, "temp_c": 10.0}, NOON_S, None))
    assert rig.state.plant() == {"power_kw": 3, "temp_c": 9}
    rig.clock.passed_s = 70
    assert rig.state.plant() == {"power_kw": None, "temp_c": 10}


def test_readings_wait_while_the_database_refuses_them(rig, monkeypatch):
    monkeypatch.setattr(writer, "BUSY_TIMEOUT_S", 0)
    with rig.recorder.running():
        with closing(sqlite3.connect(rig.site.database_path)) as other:
            other.execute("BEGIN IMMEDIATE")
            rig.recorder.add_reading("a", READING)
            rig.forecast_worker.step()
            assert "locked" in rig.state.reported_alarms.detail("storage")
            assert rig.state.forecast.issued_s == NOON_S
        rig.recorder.flush()
        assert rig.state.reported_alarms.detail("storage") is None
    assert sql(rig.site, "SELECT value FROM readings") == [(5.0,)]
    assert len(read_forecasts(rig.site)) == 1


def test_an_hour_that_ended_while_down_is_stored_before_the_first_forecast(rig):
    with writer.open_store(rig.site) as store:
        log(store, polls("a", NOON_S - 7200, 50, power_kw=4))
    with rig.recorder.running():
        rig.forecast_worker.step()
        assert read_history(rig.site).column("power_kw").tolist() == [4]


def test_a_damaged_model_costs_one_line_until_it_is_removed(rig, caplog):
    with rig.recorder.running():
        rig.forecast_worker.step()
        rig.site.model_path.parent.mkdir()
        rig.site.model_path.write_bytes(b"half a model")
        for rig.clock.passed_s in (2, 4, 3600):
            rig.forecast_worker.step()
        assert "damaged" in rig.state.reported_alarms.detail("model")
        assert (rig.state.model, rig.state.forecast.issued_s) == (None, NOON_S + 3600)
        assert caplog.text.count("is damaged") == 1
        rig.site.model_path.unlink()
        rig.forecast_worker.step()
        assert rig.state.reported_alarms.detail("model") is None


def test_a_bad_row_is_named_with_the_forecast_and_raises_no_alarm(rig):
    rig.site.history_path.write_text("time,power_kw\n2024-07-01T03:00Z,1\nyesterday,3\n")
    with rig.recorder.running():
        rig.forecast_worker.step()
    assert "history.csv, line 3: time 'yesterday'" in rig.state.forecast.warnings[0]
    assert rig.state.reported_alarms.detail("forecast") is None


def test_a_bad_history_file_falls_back_and_is_tried_again(rig):
    rig.site.history_path.write_text("time,power_kw\nyesterday,3\n")
    with rig.recorder.running():
        rig.forecast_worker.step()
        assert "history.csv" in rig.state.reported_alarms.detail("forecast")
        assert rig.state.forecast.power_kw.max() > 0
        rig.site.history_path.unlink()
        rig.clock.passed_s = 60
        rig.forecast_worker.step()
        assert rig.state.reported_alarms.detail("forecast") is None
