"""Turns a table's timed rows into forecast runs."""

import numpy as np
import pandas as pd

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.site.settings import Site
from edge.text.user_text import quoted
from trainer.importing.body import MOST_UNREADABLE
from trainer.importing.clocks import instants_s
from trainer.importing.findings import Findings
from trainer.importing.makers import Maker
from trainer.importing.timed_rows import TimedRows

SUMMED_BEFORE = ("ghi_wm2", "poa_wm2", "rain_mm", "sunshine_h")


def read_runs(
    site: Site, table: TimedRows, maker: Maker, has_issued: bool, found: Findings
) -> None:
    rows, zone = table.rows, table.zone or site.zone
    if has_issued:
        wall_s, offset_s, _ = table.body.issued.finish(maker.dates, found)
        is_unread, example = np.isnan(wall_s[rows]), table.body.issued.example
        if is_unread.mean() > MOST_UNREADABLE:
            raise UserError(f"issued {quoted(example)} is not a time; mend it")
        found.leave_out("rows whose issue is no time", int(is_unread.sum()), example)
        rows = rows[~is_unread]
    times_s = instants_s(table.wall_s[rows], table.offset_s[rows], zone)
    issued_s = np.full(len(rows), found.options.issued_s or times_s.min())
    if has_issued:
        issued_s = instants_s(wall_s[rows], offset_s[rows], zone)
    elif not found.options.issued_s:
        found.guesses.append(
            f"it does not say when it was issued, so that is taken as its first hour, "
            f"{site.iso(issued_s[0])}; if you fetched it later, give --issued"
        )
    step_s, columns = min(table.step_s, HOUR_S), []
    for each in table.series:
        role, stamp = each.column.role, found.options.stamp
        is_end = stamp == "end" if stamp else maker.stamp == "end" and role in SUMMED_BEFORE
        values = each.values[rows] * (HOUR_S / table.step_s if each.unit.is_amount else 1)
        index = [issued_s.astype(np.int64), (times_s - step_s * is_end).astype(np.int64)]
        columns.append(pd.Series(values.round(4), index, name=role).groupby(level=[0, 1]).last())
    is_naive = np.isnan(table.offset_s[rows]).any()
    found.facts.append(f"Zone: {zone if is_naive else 'as the file gives it'}")
    found.runs = pd.concat(columns, axis=1)
