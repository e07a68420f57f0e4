"""The schema, as ordered migrations. A released one never changes: add the next."""

import sqlite3
from pathlib import Path

from edge.store.database.library import Database, Migrations
from edge.store.database.uri import connect
from edge.store.database.version import APPLICATION_ID, FORMAT_VERSION

# A commit writes each page that it touches whole, so small pages spare the card.
PAGE_BYTES = 512

# The tables whose rows say what was measured in an hour.
HOUR_TABLES = ("hours", "station_hours")

migrations = Migrations("sunstead")


def migrate(database: Database) -> None:
    """All pending steps or none, so that a power cut leaves a format that some release knows."""
    with database.atomic():
        migrations.apply(database)
        database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def create_database(path: Path, page_bytes: int = PAGE_BYTES) -> sqlite3.Connection:
    """A new, empty database, in place of whatever an interrupted attempt left there."""
    for leftover in (path, path.with_name(f"{path.name}-journal")):
        leftover.unlink(missing_ok=True)
    connection = connect(path, "mode=rwc")
    try:
        connection.execute(f"PRAGMA page_size = {page_bytes}")
        migrate(Database(connection, execute_plugins=False))
    except sqlite3.Error:
        connection.close()
        raise
    return connection


@migrations()
def m001_readings_hours_and_forecasts(database: Database) -> None:
    series = database.table("series")
    series.create({"id": int, "device": str, "quantity": str, "given": int}, pk="id")
    series.create_index(["device", "quantity"], unique=True)
    # A row of `spans` is a clock segment, and `span_id` and `span_token` refer to one. These names
    # were released, so they stay.
    database.execute(
        """CREATE TABLE spans (
            id INTEGER PRIMARY KEY, token INTEGER NOT NULL UNIQUE, trusted INTEGER NOT NULL,
            source TEXT NOT NULL, boot_id TEXT NOT NULL, anchor_ms INTEGER NOT NULL,
            system_anchor_ms INTEGER NOT NULL, shift_ms INTEGER NOT NULL DEFAULT 0,
            thinned_ms INTEGER
        )"""
    )
    # Ordered by time with no second index, so that a commit touches only the table's last pages.
    database.execute(
        """CREATE TABLE readings (
            span_id INTEGER NOT NULL REFERENCES spans,
            clock_ms INTEGER NOT NULL,
            series_id INTEGER NOT NULL REFERENCES series,
            value REAL,
            quality INTEGER NOT NULL,
            PRIMARY KEY (span_id, clock_ms, series_id)
        ) WITHOUT ROWID"""
    )
    database.table("open_hours").create({"start_s": int}, pk="start_s")
    database.execute(
        """CREATE TABLE hours (
            start_s INTEGER PRIMARY KEY,
            power_kw REAL, ghi_wm2 REAL, poa_wm2 REAL, temp_c REAL, module_temp_c REAL,
            humidity_pct REAL, rain_mm REAL, pressure_hpa REAL, wind_ms REAL, wind_deg REAL,
            cloud_pct REAL, load_kw REAL, soc_pct REAL, curtailed REAL,
            quality TEXT, span_token INTEGER
        )"""
    )
    database.table("station_hours").create(
        {"start_s": int, "station": str, "quantity": str, "value": float},
        pk=("start_s", "station", "quantity"),
    )
    database.table("forecasts").create(
        {"issued_s": int, "model_id": str, "decimals": int, "power": bytes}, pk="issued_s"
    )


@migrations()
def m002_battery_and_generator_hours(database: Database) -> None:
    # Added last and in place, so that a row of format 1 still reads under this schema.
    database.execute("ALTER TABLE hours ADD COLUMN battery_kw REAL")
    database.execute("ALTER TABLE hours ADD COLUMN generator_kw REAL")
    database.execute("ALTER TABLE hours ADD COLUMN other_kw REAL")
    database.execute("ALTER TABLE hours ADD COLUMN account TEXT")


@migrations()
def m003_undoable_corrections(database: Database) -> None:
    for column in ("pruned_from_ms", "pruned_to_ms"):
        database.execute(f"ALTER TABLE spans ADD COLUMN {column} INTEGER")
    for table, key in (("station_hours", "start_s"), ("forecasts", "issued_s")):
        database.execute(f"ALTER TABLE {table} ADD COLUMN span_token INTEGER")
        owner = f"SELECT span_token FROM hours WHERE hours.start_s = {table}.{key}"
        database.execute(f"UPDATE {table} SET span_token = ({owner})")
    # A segment that has an hour from well before its first reading has been pruned.
    database.execute(
        """UPDATE spans SET (pruned_from_ms, pruned_to_ms) = (
            SELECT from_ms, to_ms FROM (SELECT
                (SELECT min(start_s) * 1000 - shift_ms FROM hours WHERE span_token = token)
                    AS from_ms,
                (SELECT min(clock_ms) - 1 FROM readings WHERE span_id = spans.id) AS to_ms
            ) WHERE to_ms - from_ms >= 3600000
        )"""
    )
    database.execute(
        "CREATE TABLE displaced_hours (id INTEGER PRIMARY KEY, span_token INTEGER NOT NULL, "
        "shift_ms INTEGER NOT NULL, start_s INTEGER NOT NULL, placed_s INTEGER, "
        "content TEXT NOT NULL, UNIQUE (span_token, shift_ms, start_s))"
    )
    database.execute(
        "CREATE TABLE displaced_forecasts (id INTEGER PRIMARY KEY, issued_s INTEGER NOT NULL, "
        "model_id TEXT, decimals INTEGER, power BLOB NOT NULL, span_token INTEGER, "
        "UNIQUE (issued_s, span_token))"
    )
    database.execute(
        "CREATE TABLE vacated_hours (id INTEGER PRIMARY KEY, span_token INTEGER NOT NULL, "
        "start_s INTEGER NOT NULL, end_s INTEGER NOT NULL)"
    )
