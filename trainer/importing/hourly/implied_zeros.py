"""Fills in the zeros that some makers do not write."""

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky
from edge.text.user_text import quoted
from trainer.importing.file_findings import Findings
from trainer.importing.rows.column_questions import question_blanks
from trainer.importing.rows.conversion import Series

DARK_WM2 = 20
SOMETIMES_IDLE = ("generator_kw", "other_kw", "battery_kw")


def blank_meaning(series: Series, all_series: list[Series], found: Findings) -> str:
    """A column that has many blanks and never a 0 writes its zeros as blanks."""
    column = series.column
    if column.blank or column.is_counter:
        return column.blank or "missing"
    if column.is_flow and not (series.values == 0).any():
        return "zero"
    if series.is_blank.mean() < 0.2 or (series.values == 0).any() or series.is_blank.all():
        return "missing"
    if column.role == "power_kw":
        return "dark"
    if column.role not in SOMETIMES_IDLE:
        return "missing"
    found.guesses.append(
        f"{quoted(column.header)} never says 0, so its blanks are read as 0; if they are gaps, "
        f"give {column.flag(series.unit.name + '-gaps')}"
    )
    question_blanks(series, all_series, found)
    return "zero"


def fill_blanks(site: Site, starts_s: FloatArray, rows: IntArray, all_series: list[Series]) -> None:
    """`starts_s` is the start of each row's hour. A row that is blank throughout is a gap."""
    is_alive = np.any([np.isfinite(series.values[rows]) for series in all_series], axis=0)
    for series in all_series:
        is_blank = series.is_blank[rows]
        if series.column.blank == "zero":
            series.values[rows[is_blank & is_alive]] = 0
        elif series.column.blank == "dark" and not series.column.is_counter:
            is_dark = _dark_gaps(site, starts_s, is_blank, np.isfinite(series.values[rows]))
            series.values[rows[is_dark]] = 0


def with_dark_nights(site: Site, history: History) -> History:
    """For loggers that sleep with the inverter, and write no rows at night."""
    power_kw = history.column("power_kw").copy()
    known = np.isfinite(power_kw)
    power_kw[_dark_gaps(site, history.times_s.astype(float), ~known, known)] = 0
    return History(history.start_s, history.hours, {**history.columns, "power_kw": power_kw})


def _dark_gaps(
    site: Site, starts_s: FloatArray, is_gap: BoolArray, is_known: BoolArray
) -> BoolArray:
    """The gaps in the dark, on days that have values."""
    day = (starts_s + site.standard_offset_s) // DAY_S
    is_dark = is_gap & np.isin(day, day[is_known])
    gaps_s = starts_s[is_dark].astype(np.int64)
    quarters_s, which = np.unique(gaps_s - gaps_s % (HOUR_S // 4), return_inverse=True)
    if len(quarters_s):
        is_dark[is_dark] = (clear_sky(site, quarters_s).ghi_wm2 < DARK_WM2)[which]
    return is_dark
