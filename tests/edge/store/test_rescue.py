"""Somebody meddles with the database's files while the daemon has them open."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from edge.clock import DAY_S
from edge.errors import UserError
from edge.store.reader import read_history
from edge.store.records import TimeSource
from edge.store.recovery import rescue
from edge.store.recovery.backups import backups
from edge.store.recovery.latest_rows import HOURS_KEPT
from edge.web.app import create_app
from tests.support.rig import HandClock, Rig
from tests.support.store import NOON_S, sql


@pytest.fixture(scope="module")
def strangers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("strangers")
    other = Rig(folder, HandClock(NOON_S - 5 * 3600))
    with other.recorder.running():
        other.log_power(600, 77.0, every_min=5)
    with closing(sqlite3.connect(folder / "foreign.db")) as foreign:
        foreign.execute("CREATE TABLE recipes (name)")
    return {
        "another site's": other.site.database_path.read_bytes(),
        "foreign": (folder / "foreign.db").read_bytes(),
        "text": b"no database at all\n" * 500,
        "empty": b"",
    }


@pytest.fixture
def rig(tmp_path):
    """Has two hours in the file and its backup, and two more in the log alone."""
    rig = Rig(tmp_path)
    with rig.recorder.running():
        rig.log_power(120, 5.0, every_min=5)
        rig.backup_worker.step()
    rig.older_copy = rig.site.database_path.read_bytes()
    with rig.recorder.running():
        rig.log_power(120, 6.0, every_min=5)
        yield rig


def assert_restored(rig):
    rig.log_power(60, 7.0, every_min=5)
    assert read_history(rig.site).column("power_kw").tolist() == [5, 5, 6, 6, 7]
    assert sql(rig.site, "PRAGMA integrity_check") == [("ok",)]
    assert (
        "has been put back"
        in create_app(rig.site, rig.state, rig.clock).test_client().get("/").text
    )


def set_aside(rig):
    return [path.read_bytes() for path in rig.site.folder.glob("set-aside/*/*")]


@pytest.mark.parametrize("pattern", ["sunstead.db", "*-wal", "*-shm", "sunstead.db*"])
def test_deleted_files_come_back_with_every_reading(rig, pattern):
    for path in list(rig.site.folder.glob(pattern)):
        path.unlink()
    assert_restored(rig)
    assert sql(rig.site, "SELECT count(*) FROM readings") == [(60,)]


@pytest.mark.parametrize("is_in_place", [False, True])
@pytest.mark.parametrize("name", ["older", "another site's", "foreign", "text", "empty"])
def test_an_intruding_file_is_kept_and_none_of_it_is_believed(rig, strangers, name, is_in_place):
    content, path = (strangers | {"older": rig.older_copy})[name], rig.site.database_path
    if not is_in_place:
        path.unlink()
        path.write_bytes(content)
        with pytest.raises(UserError, match="replaced"):
            read_history(rig.site)
    else:
        path.write_bytes(content)
    assert_restored(rig)
    assert set_aside(rig) == ([content] if content or not is_in_place else [])
    assert sql(rig.site, "SELECT count(*) FROM readings WHERE value = 77") == [(0,)]
    if not is_in_place:
        assert sql(rig.site, "SELECT count(*) FROM readings") == [(60,)]


def test_a_rescue_that_finds_no_room_keeps_the_only_copy_open(rig, monkeypatch):
    def refuse(_):
        raise OSError("no room")

    rig.site.database_path.unlink()
    with monkeypatch.context() as patch:
        patch.setattr(rescue, "create_database", refuse)
        rig.recorder.flush()
        assert rig.state.reported_alarms.detail("storage") == "no room"
    assert_restored(rig)


def test_another_programs_transaction_is_no_intrusion(rig):
    sql(rig.site, "UPDATE hours SET temp_c = 1")
    rig.recorder.flush()
    assert rig.state.reported_alarms.detail("storage") is None


def test_deleted_backups_are_made_again_at_the_next_look(rig):
    shutil.rmtree(rig.site.folder / "backups")
    rig.backup_worker.step()
    assert list(backups(rig.site)) == [1]
    assert "deleted" in rig.state.reported_alarms.detail("backup")


@pytest.mark.parametrize("name", ["older", "another site's", "text", "empty"])
def test_hours_in_neither_the_log_nor_a_backup_outlive_an_overwrite(tmp_path, strangers, name):
    rig, path = Rig(tmp_path), tmp_path / "sunstead.db"
    with rig.recorder.running():
        rig.log_power(120, 5.0, every_min=5)
        rig.backup_worker.step()
    content = (strangers | {"older": path.read_bytes()})[name]
    with rig.recorder.running():
        rig.log_power(180, 6.0, every_min=5)
    with rig.recorder.running():
        path.write_bytes(content)
        rig.log_power(60, 7.0, every_min=5)
    assert read_history(rig.site).column("power_kw").tolist() == [5, 5, 6, 6, 6, 7]


@pytest.mark.parametrize("is_older_copy", [False, True])
def test_an_overwrite_after_a_correction_loses_no_hour_and_doubles_none(tmp_path, is_older_copy):
    rig, path = Rig(tmp_path), tmp_path / "sunstead.db"
    with rig.recorder.running():
        rig.log_power((HOURS_KEPT + 1) * 60, 5.0, every_min=5)
        rig.backup_worker.step()
    content = path.read_bytes() if is_older_copy else b""
    with rig.recorder.running():
        rig.recorder.clock.give(NOON_S + 30 * DAY_S, TimeSource.OPERATOR)
        rig.log_power(60, 5.0, every_min=5)
        rig.backup_worker.step()
    with rig.recorder.running():
        path.write_bytes(content)
        rig.recorder.flush()
    assert read_history(rig.site).column("power_kw").tolist() == [5] * (HOURS_KEPT + 2)
