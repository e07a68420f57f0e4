"""Turns a table's timed rows into forecast runs."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from edge.arrays import FloatArray, IntArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.site.settings import Site
from edge.text.user_text import quoted
from trainer.importing.file_findings import Findings
from trainer.importing.headers.makers import MakerLayout
from trainer.importing.hourly.zone_and_stamp import instants_s
from trainer.importing.rows.row_parser import MOST_UNREADABLE
from trainer.importing.rows.timed_rows import TimedRows

SUMMED_BEFORE = ("ghi_wm2", "poa_wm2", "rain_mm", "sunshine_h")


def read_runs(
    site: Site, timed: TimedRows, maker: MakerLayout, has_issued: bool, found: Findings
) -> None:
    rows, zone = timed.rows, timed.zone or site.zone
    if has_issued:
        rows, issued_s = _rows_with_issue_times(timed, zone, maker, found)
    times_s = instants_s(timed.wall_s[rows], timed.offset_s[rows], zone)
    if not has_issued:
        issued_s = np.full(len(rows), _only_issue_time_s(site, times_s, found))
    columns = []
    for series in timed.series:
        role, values = series.column.role, series.values[rows]
        if series.unit.is_amount:
            values = values * (HOUR_S / timed.step_s)
        stamp = found.options.stamp or (maker.stamp if role in SUMMED_BEFORE else None)
        starts_s = times_s - min(timed.step_s, HOUR_S) if stamp == "end" else times_s
        index = [issued_s.astype(np.int64), starts_s.astype(np.int64)]
        columns.append(pd.Series(values.round(4), index, name=role).groupby(level=[0, 1]).last())
    is_naive = np.isnan(timed.offset_s[rows]).any()
    found.facts.append(f"Zone: {zone if is_naive else 'as the file gives it'}")
    found.runs = pd.concat(columns, axis=1)


def _rows_with_issue_times(
    timed: TimedRows, zone: tzinfo, maker: MakerLayout, found: Findings
) -> tuple[IntArray, FloatArray]:
    wall_s, offset_s, _ = timed.parsed.issued.finish(maker.dates, found)
    is_unread, example = np.isnan(wall_s[timed.rows]), timed.parsed.issued.example
    if is_unread.mean() > MOST_UNREADABLE:
        raise UserError(f"issued {quoted(example)} is not a time; mend it")
    found.leave_out("rows whose issue is no time", int(is_unread.sum()), example)
    rows = timed.rows[~is_unread]
    return rows, instants_s(wall_s[rows], offset_s[rows], zone)


def _only_issue_time_s(site: Site, times_s: FloatArray, found: Findings) -> float:
    if found.options.issued_s:
        return found.options.issued_s
    found.guesses.append(
        f"it does not say when it was issued, so that is taken as its first hour, "
        f"{site.iso(times_s.min())}; if you fetched it later, give --issued"
    )
    return float(times_s.min())
