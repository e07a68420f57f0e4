"""A site and readings for tests of the store and the daemon."""

import sqlite3
from contextlib import closing

from edge.site.settings import Site
from edge.store.records import ClockSegment, Quality, Sample

NOON_S = 1_750_000_000 // 86400 * 86400 + 3 * 3600  # in Korea, in June 2025
SPAN = ClockSegment(1, trusted=True)


def make_site(folder, timezone="Asia/Seoul", devices=()):
    return Site(folder, "Test", 34.8, 126.7, 10, timezone, 100.0, devices=tuple(devices))


def polls(device, start_s, minutes, every_s=10, **values):
    return [
        Sample(start_s + passed_s, device, name, value, Quality.MISSING if value is None else 0)
        for passed_s in range(0, minutes * 60, every_s)
        for name, value in values.items()
    ]


def log(store, samples, segment=SPAN):
    store.add_samples((segment, sample) for sample in samples)


def sql(site, statement):
    with closing(sqlite3.connect(site.database_path)) as connection, connection:
        return connection.execute(statement).fetchall()
