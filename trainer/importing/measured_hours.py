"""Turns a table's timed rows into each station's hours, and says how."""

from dataclasses import replace
from datetime import datetime, tzinfo

import numpy as np

from edge.arrays import IntArray
from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.hourly.history import History
from edge.site.settings import Site
from trainer.importing import blanks, clocks, physics
from trainer.importing.findings import Findings
from trainer.importing.hours import HELD
from trainer.importing.makers import Maker
from trainer.importing.preview import Preview
from trainer.importing.series import added_up, form_hours, in_order, trimmed
from trainer.importing.timed_rows import TimedRows
from trainer.importing.vocabulary import MEASURED

TRIAL_S = 730 * DAY_S
STAMP_TEXTS = {
    "start": "A stamp is its interval's start",
    "middle": "A stamp is an instant, or its interval's middle",
    "end": "A stamp is its interval's end",
    HELD: "A value holds until the next",
}


class MeasuredHours:
    def __init__(self, site: Site, table: TimedRows, maker: Maker, found: Findings) -> None:
        self._site, self._table, self._maker, self._found = site, table, maker, found
        self._series = [each for each in table.series if each.column.role in MEASURED]
        self._longest = max(table.groups, key=len)
        wall_s = table.wall_s[self._longest]
        self._trial = self._longest[wall_s < wall_s.min() + TRIAL_S]
        self._has_offsets = not np.isnan(table.offset_s[self._trial]).any()

    def read(self, preview: Preview) -> None:
        table, found = self._table, self._found
        if table.step_s > 1.05 * HOUR_S and self._maker.stamp != HELD:
            raise UserError(
                f"its rows are {table.step_s / HOUR_S:g} hours apart; export a step of an hour "
                "or less"
            )
        zone = self._zone()
        stamp, known = self._stamp(zone, preview)
        found.facts.append(
            f"Zone: {'as each stamp gives it' if self._has_offsets else zone}. "
            f"Step: {table.step_s / 60:.3g} min. {STAMP_TEXTS[stamp]}, {known}"
        )
        for each in self._series if stamp != HELD else ():
            each.column = replace(each.column, blank=blanks.blank_meaning(each, found))
        parts: dict[str, list[History]] = {}
        for rows in table.groups:
            station, _ = table.body.groups[table.body.group[rows[0]]]
            parts.setdefault(station, []).append(self._hours_of(rows, zone, stamp))
        hours = {name: trimmed(added_up(each)) for name, each in parts.items()}
        found.hours = {name: history for name, history in hours.items() if history.hours}
        if not found.hours:
            raise UserError(
                "no hour is three quarters covered by values; export a longer period, or give "
                "--stamp held if a value holds until the next"
            )
        self._check_physics(zone)

    def _sunlight(self, zone: tzinfo, stamp: str = "start") -> History:
        """A trial reading of the solar columns, which changes nothing."""
        table, rows = self._table, self._trial
        instants_s = clocks.instants_s(table.wall_s[rows], table.offset_s[rows], zone)
        times_s, firsts = np.unique(instants_s, return_index=True)
        solar = [each for each in self._series if each.column.role in physics.SOLAR]
        return form_hours(self._site, times_s, rows[firsts], solar, stamp)

    def _zone(self) -> tzinfo:
        table, found = self._table, self._found
        if self._has_offsets:
            return table.zone or self._site.zone
        if table.zone and (found.options.timezone or self._maker.timezone or found.modelled):
            return table.zone
        if table.zone:
            stamp = found.options.stamp or self._maker.stamp or table.stamp_by_form or "start"
            return clocks.settle_summer_time(
                self._site, table.zone, lambda zone: self._sunlight(zone, stamp), found
            )
        has_value = np.any([np.isfinite(each.values[self._trial]) for each in self._series], axis=0)
        is_naive = np.isnan(table.offset_s[self._trial])
        naive_s = table.wall_s[self._trial[has_value & is_naive]]
        return clocks.settle_zone(self._site, naive_s, self._sunlight, found)

    def _stamp(self, zone: tzinfo, preview: Preview) -> tuple[str, str]:
        """What a stamp marks, and how that is known."""
        given, usual = self._found.options.stamp, self._maker.stamp
        if (given or usual) != HELD and all(each.column.is_counter for each in self._series):
            return "end", "as a counter's always is"
        if given:
            return given, "as given"
        if usual:
            return usual, "as in all such files"
        if self._table.stamp_by_form:
            return self._table.stamp_by_form, "by its form"
        if len(self._table.groups) == 1 and (stamp := preview.stamp_by_counter()):
            return stamp, "by the energy counter"
        wall_s = self._table.wall_s[self._longest]
        return clocks.settle_stamp(self._site, wall_s, self._sunlight(zone), self._found)

    def _hours_of(self, rows: IntArray, zone: tzinfo, stamp: str) -> History:
        site, table, found = self._site, self._table, self._found
        instants_s = clocks.instants_s(table.wall_s[rows], table.offset_s[rows], zone)
        times_s, rows = in_order(instants_s, rows, self._series, found)
        blanks.fill_blanks(site, times_s - HOUR_S * (stamp == "end"), rows, self._series)
        history = form_hours(site, times_s, rows, self._series, stamp, found)
        sleeps = any(
            (each.column.role, each.column.blank) == ("power_kw", "dark") for each in self._series
        )
        if sleeps and (history := trimmed(history)).hours:
            return blanks.with_dark_nights(site, history)
        return history

    def _check_physics(self, zone: tzinfo) -> None:
        history = max(self._found.hours.values(), key=lambda each: each.hours)
        offset = datetime.fromtimestamp(history.start_s, zone).utcoffset()
        offset_s = offset.total_seconds() if offset else 0
        if self._has_offsets:
            offset_s = self._table.offset_s[self._trial[0]]
        power = next((each for each in self._series if each.column.role == "power_kw"), None)
        physics.check(self._site, history, power, offset_s / HOUR_S, self._found)
