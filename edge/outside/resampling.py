"""Puts the rows of weather forecasts, whatever their steps, on the site's hours."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.outside.runs import Runs
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky

MOST_VALUES = 5_000_000
LIGHT = ("ghi_wm2", "poa_wm2")
DIM_WM2 = 50.0
# A value reaches this far across a gap, but less far back where there is none before the gap.
WIDEST_GAP_H, LONGEST_BACKFILL_H = 6, 3


@dataclass(frozen=True)
class _Slots:
    """The hours of all runs, laid end to end."""

    of_row: IntArray
    """The slot that each row falls in."""
    run: IntArray
    """By slot, like `widest_gap_h`."""
    widest_gap_h: IntArray


def hourly_runs(site: Site, name: str, table: dict[str, FloatArray]) -> Runs:
    """From columns with a value for each row, among them `issued` and `time` in seconds.

    The columns of `LIGHT` become clear-sky indices, which change smoothly between steps.
    """
    issued_s = np.ceil(table["issued"]).astype(np.int64)
    hour = (table["time"].astype(np.int64) + site.standard_offset_s) // HOUR_S
    quantities = tuple(column for column in table if column not in ("issued", "time"))
    order = np.lexsort((hour, issued_s))
    hour = hour[order]
    starts_s = hour * HOUR_S - site.standard_offset_s

    # By run. A last step of three hours stands for the two hours after it too.
    runs_s, first_row, run = np.unique(issued_s[order], return_index=True, return_inverse=True)
    last_row = np.append(first_row[1:], len(hour)) - 1
    last_step_h = (hour[last_row] - hour[np.maximum(last_row - 1, first_row)]).clip(1, 24)
    hours = hour[last_row] + last_step_h - hour[first_row]
    if hours.sum() * len(quantities) > MOST_VALUES:
        raise UserError(
            f"weather source {name!r} holds over {MOST_VALUES:,} hourly values; shorten it"
        )
    offset = np.cumsum(hours) - hours

    slots = _Slots(
        of_row=offset[run] + hour - hour[first_row][run],
        run=np.repeat(np.arange(len(hours)), hours),
        widest_gap_h=np.repeat(np.maximum(last_step_h, WIDEST_GAP_H), hours),
    )
    values = np.empty((len(slots.run), len(quantities)), dtype=np.float32)
    for column, quantity in enumerate(quantities):
        given = table[quantity][order]
        if quantity in LIGHT:
            given = _clear_sky_index(site, starts_s, given)
        values[:, column] = _filled(slots, given)
    return Runs(name, quantities, runs_s, starts_s[first_row], hours, offset, values)


def _clear_sky_index(site: Site, starts_s: IntArray, light_wm2: FloatArray) -> FloatArray:
    hours_s, inverse = np.unique(starts_s, return_inverse=True)
    clear_wm2 = clear_sky(site, hours_s).ghi_wm2[inverse]
    index = np.clip(light_wm2 / np.maximum(clear_wm2, DIM_WM2), 0, 2)
    return np.where(clear_wm2 > 0, index, np.nan)


def _filled(slots: _Slots, given: FloatArray) -> FloatArray:
    """By slot: the mean of its rows, and straight lines across a run's short gaps."""
    known, total = np.isfinite(given), len(slots.run)
    count = np.bincount(slots.of_row[known], minlength=total)
    mean = np.bincount(slots.of_row[known], given[known], total) / np.maximum(count, 1)

    # The nearest slots that hold a value. For one that holds a value, both are itself.
    here = np.arange(total)
    before = np.maximum.accumulate(np.where(count > 0, here, 0))
    after = np.minimum.accumulate(np.where(count > 0, here, total - 1)[::-1])[::-1]

    def is_usable(other: IntArray) -> BoolArray:
        is_near = np.abs(other - here) < slots.widest_gap_h
        return np.asarray((count[other] > 0) & (slots.run[other] == slots.run) & is_near)

    has_before, has_after = is_usable(before), is_usable(after)
    blend = (here - before) / np.maximum(after - before, 1)
    line = mean[before] + blend * (mean[after] - mean[before])
    cases = [has_before & has_after, has_before, has_after & (after - here < LONGEST_BACKFILL_H)]
    return np.select(cases, [line, mean[before], mean[after]], np.nan)
