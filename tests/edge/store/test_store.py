import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import UserError
from edge.hourly.forecast import Forecast
from edge.store.database.version import FORMAT_VERSION
from edge.store.forecast_packing import pack_power, unpack_power
from edge.store.reader import read_forecasts, read_history
from edge.store.records import ClockSegment
from edge.store.retention import RAW_RETENTION_S
from edge.store.writer import open_store
from tests.support.environment import REPOSITORY
from tests.support.store import NOON_S, log, make_site, polls, sql


@pytest.fixture
def site(tmp_path):
    folder = tmp_path / "odd ?#% name"
    folder.mkdir()
    return make_site(folder)


def log_hour(store, start_s=NOON_S, power_kw=5):
    log(store, polls("a", start_s, 60, power_kw=power_kw))
    store.close_hours(start_s + 3600)


def power(site, *bounds):
    return read_history(site, *bounds).column("power_kw").tolist()


def test_no_database_and_an_empty_file_read_as_empty(site):
    assert (power(site), read_forecasts(site)) == ([], [])
    assert not list(site.folder.iterdir())
    site.database_path.touch()
    assert (power(site), read_forecasts(site)) == ([], [])


def test_each_migration_is_recorded_once(site):
    for _ in range(2):
        with open_store(site):
            pass
    assert len(sql(site, "SELECT * FROM _sqlite_migrations")) == 3
    assert sql(site, "PRAGMA user_version") == [(FORMAT_VERSION,)]


@pytest.mark.parametrize("cause", ["newer", "not a Sunstead", "damaged"])
def test_an_unknown_file_is_refused_and_left_alone(site, cause):
    if cause == "newer":
        with open_store(site):
            pass
        sql(site, f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    elif cause == "damaged":
        site.database_path.write_text("time,power_kw\n" * 100)
    else:
        sql(site, "CREATE TABLE hours (x)")
    before = site.database_path.read_bytes()
    with pytest.raises(UserError, match=cause):
        read_history(site)
    with pytest.raises(UserError, match=cause), open_store(site):
        pass
    assert site.database_path.read_bytes() == before


def test_a_second_writer_is_refused(site):
    with open_store(site), pytest.raises(UserError, match="already running"), open_store(site):
        pass


def test_an_hour_spans_a_restart_and_closes_only_once_it_has_ended(site):
    with open_store(site) as store:
        log(store, polls("a", NOON_S, 30, power_kw=10))
    with open_store(site) as store:
        log(store, polls("a", NOON_S + 1800, 30, power_kw=20), ClockSegment(2, True))
        store.close_hours(NOON_S + 3599)
        assert power(site) == []
        store.close_hours(NOON_S + 3600)
        assert power(site) == [15]


def test_hours_lie_on_the_sites_own_grid(tmp_path):
    site = make_site(tmp_path, "Asia/Kathmandu")
    with open_store(site) as store:
        log_hour(store, NOON_S + 900)
    assert site.iso(read_history(site).start_s).endswith("09:00:00+05:45")
    assert power(site) == [5]


def test_bounds_and_gaps(site):
    with open_store(site) as store:
        log_hour(store, NOON_S, 1)
        log_hour(store, NOON_S + 7200, 3)
    np.testing.assert_equal(power(site), [1, np.nan, 3])
    assert power(site, NOON_S + 1) == [3]
    assert power(site, None, NOON_S + 10799) == [1]


def test_a_clock_that_went_back_overwrites_nothing(site):
    with open_store(site) as store:
        log_hour(store)
        log(store, polls("a", NOON_S, 60, power_kw=99), ClockSegment(2, True))
        store.close_hours(NOON_S + 3600)
    assert power(site) == [5]
    assert sql(site, "SELECT count(*) FROM readings") == [(720,)]


def test_old_readings_go_but_hours_and_undated_readings_stay(site):
    with open_store(site) as store:
        log_hour(store)
        log(store, polls("a", 0, 60, power_kw=1), ClockSegment(2, False))
        store.close_hours(NOON_S + 3600)
        store.prune(NOON_S + RAW_RETENTION_S + 1800)
    assert sql(site, "SELECT span_id, count(*) FROM readings GROUP BY 1") == [(1, 180), (2, 360)]
    assert power(site) == [5]


@given(st.integers(0, 2**32), st.integers(3, 8), st.sampled_from([0.1, 100, 100_000]))
def test_packing_is_exact(seed, decimals, capacity_kw):
    power_kw = np.random.default_rng(seed).uniform(0, capacity_kw, (48, 4)).round(decimals)
    assert np.array_equal(unpack_power(*pack_power(power_kw)), power_kw)


def test_forecasts_are_kept_one_an_hour(site):
    with open_store(site) as store:
        for issued_s, model_id in [(NOON_S, None), (NOON_S + 3600, None), (NOON_S + 3600, "m")]:
            store.add_forecast(Forecast(issued_s, model_id, np.full((48, 4), 1.25)))
    assert [each.model_id for each in read_forecasts(site)] == [None, "m"]
    assert len(read_forecasts(site, NOON_S, NOON_S + 3600)) == 1
    assert read_forecasts(site)[-1].power_kw[47, 3] == 1.25


def test_reading_a_stopped_site_leaves_no_files(site):
    with open_store(site) as store:
        log_hour(store)
    assert power(site) == [5]
    assert list(site.folder.iterdir()) == [site.database_path]


READ_WITHOUT_RIGHTS = """
import os, pathlib, sys
from edge.store.reader import read_history
from tests.support.store import make_site
site = make_site(pathlib.Path(sys.argv[1]))
site.standard_offset_s
if os.getuid() == 0:
    os.setuid(65534)
assert not os.access(site.folder, os.W_OK)
print(read_history(site).column("power_kw"))
"""


@pytest.mark.parametrize("files", [[""], ["", "-wal"], ["", "-wal", "-shm"]])
def test_a_read_only_folder_is_read_after_a_stop_or_a_kill(site, files):
    # Not under tmp_path, which only its owner may enter.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def copy():
            for ending in files:
                Path(shutil.copy(f"{site.database_path}{ending}", folder)).chmod(0o444)

        with open_store(site) as store:
            log_hour(store)
            if "-wal" in files:
                copy()  # what a kill leaves: the rows are only in the log
        if "-wal" not in files:
            copy()
        folder.chmod(0o555)
        command = [sys.executable, "-c", READ_WITHOUT_RIGHTS, name]
        assert subprocess.check_output(command, cwd=REPOSITORY, text=True) == "[5.]\n"
