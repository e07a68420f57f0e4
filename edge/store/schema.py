"""The schema, as ordered migrations. A released one never changes: add the next."""

import sqlite3
from pathlib import Path

from edge.store.library import Database, Migrations
from edge.store.uri import database_uri
from edge.store.version import APPLICATION_ID, FORMAT_VERSION

migrations = Migrations("sunstead")


def migrate(database: Database) -> None:
    """All pending steps or none, so that a power cut leaves a format that some release knows."""
    with database.atomic():
        migrations.apply(database)
        database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def create_database(path: Path) -> sqlite3.Connection:
    """A new, empty database, in place of whatever an interrupted attempt left there."""
    for leftover in (path, path.with_name(f"{path.name}-journal")):
        leftover.unlink(missing_ok=True)
    connection = sqlite3.connect(database_uri(path.resolve(), "mode=rwc"), uri=True)
    migrate(Database(connection, execute_plugins=False))
    return connection


@migrations()
def m001_readings_hours_and_forecasts(database: Database) -> None:
    series = database.table("series")
    series.create({"id": int, "device": str, "quantity": str, "given": int}, pk="id")
    series.create_index(["device", "quantity"], unique=True)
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
