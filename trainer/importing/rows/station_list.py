"""Reads a table that gives the positions of weather stations."""

import numpy as np

from edge.outside.stations import Position
from trainer.importing.file_findings import Findings
from trainer.importing.headers.columns import POSITION_ROLES, Column
from trainer.importing.headers.table_finder import Table
from trainer.importing.opening.sheets import Row, padded
from trainer.importing.rows.row_parser import parse_rows


def read_stations(table: Table, columns: list[Column], found: Findings) -> None:
    """A station that has moved has several rows, of which the one still open counts."""
    closed_at = next((column.index for column in columns if column.role == "closed"), None)
    if closed_at is not None:
        table.rows = iter(sorted(table.rows, key=lambda row: _closing_date(row, closed_at)))
    wanted = [column for column in columns if column.role in ("station", *POSITION_ROLES)]
    parsed = parse_rows(table, wanted, found)
    values = {numbers.column.role: numbers.values for numbers in parsed.numbers}
    unknown = np.full(len(parsed.group), np.nan)
    latitude, longitude, altitude_m = (values.get(role, unknown) for role in POSITION_ROLES)
    is_possible = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 180)
    found.kind = "list of stations"
    found.leave_out("stations with no possible position", int((~is_possible).sum()))
    for row in np.flatnonzero(is_possible):
        station = parsed.groups[parsed.group[row]].station
        found.positions[station] = Position(
            float(latitude[row]),
            float(longitude[row]),
            float(altitude_m[row]),
        )


def _closing_date(row: Row, closed_at: int) -> str:
    """A station that is still open sorts last, so that its row replaces the others."""
    return padded(row, closed_at + 1)[closed_at].strip() or "9"
