"""Forecasts under a corrected clock. One made for the wrong date is void, so none ever moves.

It waits in `displaced_forecasts`, in case the correction is itself undone.
"""

from edge.store.database.library import Database

COLUMNS = "issued_s, model_id, decimals, power, span_token"
PRESENT_SEGMENT = "(SELECT token FROM spans ORDER BY id DESC LIMIT 1)"
_IS_VOID = "coalesce(span_token, 0) IN (SELECT token FROM spans WHERE shift_ms)"


def set_rival_aside(database: Database, issued_s: int) -> None:
    """Keep what another segment issued for this hour: the present one may have the wrong date."""
    _set_aside(database, f"issued_s = {int(issued_s)} AND span_token IS NOT {PRESENT_SEGMENT}")


def follow_segments(database: Database) -> None:
    """Withdraw the forecasts of segments that have moved; restore those of any that are back."""
    _set_aside(database, _IS_VOID)
    database.execute(f"DELETE FROM forecasts WHERE {_IS_VOID}")
    latest_first = "(SELECT id FROM spans WHERE token = span_token) DESC"
    database.execute(
        f"INSERT OR IGNORE INTO forecasts ({COLUMNS}) SELECT {COLUMNS} FROM displaced_forecasts "
        f"WHERE NOT {_IS_VOID} ORDER BY {latest_first}"
    )


def _set_aside(database: Database, condition: str) -> None:
    database.execute(
        f"INSERT OR REPLACE INTO displaced_forecasts ({COLUMNS}) "
        f"SELECT {COLUMNS} FROM forecasts WHERE {condition}"
    )
