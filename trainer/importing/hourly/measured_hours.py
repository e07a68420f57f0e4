"""Turns a table's timed rows into each station's hours, and says how."""

from dataclasses import replace
from datetime import datetime, tzinfo

import numpy as np

from edge.arrays import IntArray
from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.hourly.history import History
from edge.site.settings import Site
from trainer.importing.file_findings import Findings
from trainer.importing.headers.columns import ADDITIVE, SOLAR
from trainer.importing.headers.header_names import MEASURED
from trainer.importing.headers.makers import MakerLayout
from trainer.importing.hourly.averaging import LONGEST_STEP_S
from trainer.importing.hourly.from_series import Readings, added_up, form_hours, in_order, trimmed
from trainer.importing.hourly.implied_zeros import blank_meaning, fill_blanks, with_dark_nights
from trainer.importing.hourly.zone_and_stamp import (
    instants_s,
    settle_solar_time,
    settle_stamp,
    settle_summer_time,
    settle_zone,
)
from trainer.importing.options import HELD
from trainer.importing.rows.preview import Preview
from trainer.importing.rows.timed_rows import TimedRows

# Zones and stamps are tried against the sun on no more than this.
TRIAL_S = 730 * DAY_S
STAMP_TEXTS = {
    "start": "A stamp is its interval's start",
    "middle": "A stamp is an instant, or its interval's middle",
    "end": "A stamp is its interval's end",
    HELD: "A value holds until the next",
}


class MeasuredHours:
    def __init__(self, site: Site, timed: TimedRows, maker: MakerLayout, found: Findings) -> None:
        self._site, self._timed, self._maker, self._found = site, timed, maker, found
        self._series = [series for series in timed.series if series.column.role in MEASURED]
        self._longest = max(timed.groups, key=len)
        wall_s = timed.wall_s[self._longest]
        self._trial = self._longest[wall_s < wall_s.min() + TRIAL_S]
        self._has_offsets = not np.isnan(timed.offset_s[self._trial]).any()

    def read(self, preview: Preview) -> float:
        """Fills in `found.hours`. Gives the offset from UTC, in hours, that they were read in."""
        timed, found = self._timed, self._found
        if timed.step_s > LONGEST_STEP_S and self._maker.stamp != HELD:
            raise UserError(
                f"its rows are {timed.step_s / HOUR_S:g} hours apart; export a step of an hour "
                "or less"
            )
        if len(timed.rows) == 1 and any(
            series.unit.is_amount for series in self._series if series.column.role in ADDITIVE
        ):
            raise UserError(
                "its one row may be the energy of a whole day; export a step of an hour or less"
            )
        zone = self._zone()
        stamp, known = self._stamp(zone, preview)
        found.facts.append(
            f"Zone: {'as each stamp gives it' if self._has_offsets else zone}. "
            f"Step: {timed.step_s / 60:.3g} min. {STAMP_TEXTS[stamp]}, {known}"
        )
        if stamp != HELD:
            for series in self._series:
                blank = blank_meaning(series, self._series, found)
                series.column = replace(series.column, blank=blank)
        parts: dict[str, list[History]] = {}
        for rows in timed.groups:
            station = timed.parsed.groups[timed.parsed.group[rows[0]]].station
            parts.setdefault(station, []).append(self._hours_of(rows, zone, stamp))
        hours = {name: trimmed(added_up(histories)) for name, histories in parts.items()}
        found.hours = {name: history for name, history in hours.items() if history.hours}
        if not found.hours:
            raise UserError(
                "no hour is three quarters covered by values; export a longer period, or give "
                "--stamp held if a value holds until the next"
            )
        return self._utc_offset_s(zone) / HOUR_S

    def _sunlight(self, zone: tzinfo, stamp: str = "start") -> History:
        """A trial reading of the solar columns, which changes nothing."""
        timed, rows = self._timed, self._trial
        unordered_s = instants_s(timed.wall_s[rows], timed.offset_s[rows], zone)
        times_s, firsts = np.unique(unordered_s, return_index=True)
        solar = [series for series in self._series if series.column.role in SOLAR]
        return form_hours(self._site, Readings(times_s, rows[firsts]), solar, stamp, Findings(""))

    def _zone(self) -> tzinfo:
        timed, found = self._timed, self._found
        if self._has_offsets:
            return timed.zone or self._site.zone
        if self._maker.may_be_solar_time and not found.options.timezone:
            return settle_solar_time(self._site, self._sunlight, found)
        if timed.zone and (found.options.timezone or self._maker.timezone or found.modelled):
            return timed.zone
        if timed.zone:
            stamp = found.options.stamp or self._maker.stamp or timed.stamp_by_form or "start"
            return settle_summer_time(
                self._site, timed.zone, lambda zone: self._sunlight(zone, stamp), found
            )
        has_value = np.any(
            [np.isfinite(series.values[self._trial]) for series in self._series], axis=0
        )
        is_naive = np.isnan(timed.offset_s[self._trial])
        naive_s = timed.wall_s[self._trial[has_value & is_naive]]
        return settle_zone(self._site, naive_s, self._sunlight, found)

    def _stamp(self, zone: tzinfo, preview: Preview) -> tuple[str, str]:
        """What a stamp marks, and how that is known."""
        given, usual = self._found.options.stamp, self._maker.stamp
        if (given or usual) != HELD and all(series.column.is_counter for series in self._series):
            return "end", "as a counter's always is"
        if given:
            return given, "as given"
        if usual:
            return usual, "as in all such files"
        if self._timed.stamp_by_form:
            return self._timed.stamp_by_form, "by its form"
        if len(self._timed.groups) == 1 and (stamp := preview.stamp_by_counter()):
            return stamp, "by the energy counter"
        wall_s = self._timed.wall_s[self._longest]
        return settle_stamp(self._site, wall_s, self._sunlight(zone), self._found)

    def _hours_of(self, rows: IntArray, zone: tzinfo, stamp: str) -> History:
        site, timed, found = self._site, self._timed, self._found
        unordered_s = instants_s(timed.wall_s[rows], timed.offset_s[rows], zone)
        readings = in_order(unordered_s, rows, self._series, found)
        starts_s = readings.times_s - (HOUR_S if stamp == "end" else 0)
        fill_blanks(site, starts_s, readings.rows, self._series)
        history = form_hours(site, readings, self._series, stamp, found)
        sleeps = any(
            (series.column.role, series.column.blank) == ("power_kw", "dark")
            for series in self._series
        )
        if sleeps and (history := trimmed(history)).hours:
            return with_dark_nights(site, history)
        return history

    def _utc_offset_s(self, zone: tzinfo) -> float:
        if self._has_offsets:
            return float(self._timed.offset_s[self._trial[0]])
        offset = datetime.fromtimestamp(self._found.longest_history().start_s, zone).utcoffset()
        return offset.total_seconds() if offset else 0
