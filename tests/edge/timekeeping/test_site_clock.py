import numpy as np
import pytest

from edge.clock import DAY_S, Boot
from edge.store import retention
from edge.store.reader import read_forecasts, read_history
from edge.store.records import Quality
from edge.timekeeping.time_request import leave_request
from firmware_bridge.device import DeviceConfig
from firmware_bridge.quantities import GPS_ERA_S, Reading
from tests.support.made_up_site import make_site as write_site
from tests.support.rig import HandClock, Rig
from tests.support.store import NOON_S, sql

NO_CHIP, CHIP = (False, False), (True, False)
LATER_S = NOON_S + 700 * DAY_S  # after this software's release, as a GPS date has to be


def hours(site):
    history = read_history(site)
    pairs = zip(history.times_s, history.column("power_kw"), strict=True)
    return {int(time_s - NOON_S) // 3600: kw for time_s, kw in pairs if np.isfinite(kw)}


def operator_says(rig, true_s):
    leave_request(rig.site, rig.clock, true_s)
    rig.forecast_worker.step()


def first_run(folder, facts=NO_CHIP):
    rig = Rig(folder, HandClock(NOON_S, Boot("first", *facts)))
    with rig.recorder.running():
        rig.log_power(120, 1.0)


def test_a_boot_in_1970_is_kept_and_dated_by_the_operator(tmp_path):
    rig = Rig(tmp_path, HandClock(0))
    with rig.recorder.running():
        rig.log_power(120, 5.0)
        rig.forecast_worker.step()
        assert "in doubt" in rig.state.reported_alarms.detail("clock")
        assert (hours(rig.site), read_forecasts(rig.site)) == ({}, [])
        assert sql(rig.site, "SELECT DISTINCT quality FROM readings") == [(Quality.CLOCK_IN_DOUBT,)]
        operator_says(rig, NOON_S)
        assert (rig.state.reported_alarms.detail("clock"), rig.state.forecast.issued_s) == (
            None,
            NOON_S,
        )
    assert hours(rig.site) == {-2: 5, -1: 5}
    assert sql(rig.site, "SELECT DISTINCT quality FROM readings") == [(0,)]


@pytest.mark.parametrize("facts", [NO_CHIP, CHIP])
@pytest.mark.parametrize("resumed_s", [NOON_S, NOON_S + 7140])
def test_fault_14_a_system_that_resumes_at_its_saved_time_is_doubted(tmp_path, resumed_s, facts):
    first_run(tmp_path, facts)
    rig = Rig(tmp_path, HandClock(resumed_s, Boot("second", *facts), passed_s=40))
    with rig.recorder.running():
        rig.log_power(180, 2.0)
        assert hours(rig.site) == {0: 1, 1: 1}
        rig.clock.offset_s = NOON_S + 10 * 3600 - 40  # somebody sets the system's clock
        rig.forecast_worker.step()
    assert hours(rig.site) == {0: 1, 1: 1, 10: 2, 11: 2, 12: 2}


def test_a_restart_with_a_working_chip_is_trusted(tmp_path):
    first_run(tmp_path, CHIP)
    rig = Rig(tmp_path, HandClock(NOON_S + 7200, Boot("second", *CHIP)))
    with rig.recorder.running():
        rig.log_power(60, 2.0)
    assert hours(rig.site) == {0: 1, 1: 1, 2: 2}


@pytest.mark.parametrize("jump_s", [-3600, -NOON_S, 3 * DAY_S, 4000 * DAY_S])
def test_a_jump_neither_overwrites_nor_misdates(tmp_path, jump_s):
    rig = Rig(tmp_path)
    with rig.recorder.running():
        rig.log_power(60, 1.0)
        rig.clock.offset_s += jump_s
        rig.log_power(60, 2.0)
        rig.forecast_worker.step()
        assert "jumped" in rig.state.reported_alarms.detail("clock")
        rig.clock.offset_s -= jump_s
        rig.forecast_worker.step()
        assert rig.state.reported_alarms.detail("clock") is None
    assert hours(rig.site) == {0: 1, 1: 2}


def test_a_mistyped_time_moves_only_this_boot_and_can_be_taken_back(tmp_path):
    first_run(tmp_path, CHIP)
    rig = Rig(tmp_path, HandClock(NOON_S + 5 * 3600, Boot("second", *CHIP)))
    with rig.recorder.running():
        rig.log_power(120, 2.0)
        operator_says(rig, NOON_S + 3 * 3600)
        assert hours(rig.site) == {0: 1, 1: 1, 2: 2}
        operator_says(rig, NOON_S + 7 * 3600)
    assert hours(rig.site) == {0: 1, 1: 1, 5: 2, 6: 2}


def test_a_given_time_outlives_a_restart_of_the_daemon(tmp_path):
    clock = HandClock(0, Boot("one", *NO_CHIP))
    rig = Rig(tmp_path, clock)
    with rig.recorder.running():
        operator_says(rig, NOON_S)
    rig = Rig(tmp_path, clock)
    with rig.recorder.running():
        rig.log_power(60, 3.0)
    assert hours(rig.site) == {0: 3}


@pytest.mark.parametrize(("error_s", "dated"), [(0, True), (-GPS_ERA_S, False)])
def test_fault_15_gps_gives_the_time_unless_it_is_1024_weeks_early(tmp_path, error_s, dated):
    rig = Rig(tmp_path, HandClock(0))
    with rig.recorder.running():
        gps = rig.log_for(DeviceConfig("gps", "nmea", "/dev/absent"))
        rig.log_power(60, 4.0)
        for garbled_s in (0, 5000, 0, 0, 0):
            assert not rig.recorder.clock.trusted
            gps.answered(Reading({"gps_time_s": LATER_S + error_s + garbled_s}))
        rig.recorder.flush()
    assert hours(rig.site) == ({700 * 24 - 1: 4} if dated else {})


def test_undated_readings_outlast_the_retention_and_can_be_dated_after_a_reboot(
    tmp_path, cli, monkeypatch
):
    monkeypatch.setattr(retention, "RAW_RETENTION_S", 3 * 86_400)
    site = write_site(tmp_path)
    rig = Rig(tmp_path, HandClock(0), site)
    with rig.recorder.running():
        for _ in range(4 * 6):
            rig.log_power(360, 7.0)
    assert sql(site, "SELECT count(*) FROM readings")[0][0] < 0.5 * 6 * 1440
    assert "Undated segment 1: 143.9 hours" in cli("clock", tmp_path)[1]
    # --stretch is the released name of --segment.
    assert cli("clock", tmp_path, "--stretch", 1, "--ended", site.iso(NOON_S - 60))[0] == 0
    assert hours(site) == dict.fromkeys(range(-144, -1), 7)


def test_the_command_refuses_an_impossible_time(tmp_path, cli):
    write_site(tmp_path)
    assert "cannot be right" in cli("clock", tmp_path, "--set", "1975-01-01T10:00")[2]
    assert cli("clock", tmp_path, "--set", "system")[0] == 0
    assert (tmp_path / "clock-request.json").exists()
