"""A database from before the battery's and the generator's hours."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from edge.store.database import schema
from edge.store.database.library import Database
from edge.store.database.version import APPLICATION_ID
from edge.store.reader import read_history
from edge.store.recovery.backups import back_up
from edge.store.recovery.rebuild import recover
from edge.store.writer import open_store
from tests.support.store import NOON_S, log, make_site, polls, sql

LOGGED = {"power_kw": [5, 6], "curtailed": [0, 1]}


@pytest.fixture
def site(tmp_path):
    site = make_site(tmp_path)
    with closing(sqlite3.connect(site.database_path)) as connection, connection:
        database = Database(connection, execute_plugins=False)
        schema.migrations.apply(database, stop_before="m002_battery_and_generator_hours")
        database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        database.execute("PRAGMA user_version = 1")
        connection.executemany(
            "INSERT INTO hours (start_s, power_kw, curtailed, quality, span_token) "
            "VALUES (?, ?, ?, '{}', 77)",
            [(NOON_S, 5, 0), (NOON_S + 3600, 6, 1)],
        )
    assert len(sql(site, "PRAGMA table_info(hours)")) == 17
    return site


def hours(site):
    return {name: values.tolist() for name, values in read_history(site).columns.items()}


def test_reading_gives_every_hour_and_changes_nothing(site):
    before = site.database_path.read_bytes()
    assert hours(site) == LOGGED
    assert site.database_path.read_bytes() == before
    assert list(site.folder.iterdir()) == [site.database_path]


def test_writing_migrates_it_and_keeps_its_hours(site):
    with open_store(site) as store:
        assert hours(site) == LOGGED
        log(store, polls("a", NOON_S + 7200, 60, battery_kw=-3, generator_kw=9))
        store.close_hours(NOON_S + 3 * 3600)
    assert sql(site, "PRAGMA user_version") == [(2,)]
    assert sql(site, "SELECT power_kw, battery_kw, generator_kw, span_token FROM hours") == [
        (5, None, None, 77),
        (6, None, None, 77),
        (None, -3, 9, 1),
    ]


def test_its_backup_restores(site):
    (site.folder / "backups").mkdir()
    shutil.move(site.database_path, site.folder / "backups" / "sunstead-1.db")
    assert "with 2 hours" in recover(site)
    assert hours(site) == LOGGED


def test_it_is_backed_up_without_being_migrated(site):
    back_up(site)
    site.database_path.unlink()
    recover(site)
    assert hours(site) == LOGGED


def test_it_is_salvaged_without_its_first_page(site):
    with site.database_path.open("r+b") as stream:
        stream.write(bytes(4096))
    recover(site)
    assert hours(site) == LOGGED
