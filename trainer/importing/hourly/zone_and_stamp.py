"""Settles a table's time zone, and which end of its interval a stamp marks."""

from collections.abc import Callable
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from edge.arrays import BoolArray, FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.normals import solar_day
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky
from trainer.importing.file_findings import Findings
from trainer.importing.headers.columns import SOLAR
from trainer.importing.headers.stated_facts import offset_name
from trainer.importing.options import SAME_WITHIN, STAMP_AT
from trainer.importing.rows.sampling import usual_step_s
from trainer.sun_offset import daily_offsets_h, typical_offset_h

MOST_DAYS = 800
QUARTER_S = HOUR_S // 4
# The sun settles a stamp if the light is off by no more than this share of a step.
SURE_WITHIN = 0.33
LEAST_GAIN_H = 0.1
STAMP_QUESTION = "Where in its interval does a stamp lie?"


def instants_s(wall_s: FloatArray, offset_s: FloatArray, zone: tzinfo) -> FloatArray:
    """Unix times. `zone` is for the stamps that give no offset."""
    times_s, is_naive = wall_s - offset_s, np.isnan(offset_s)
    if is_naive.any():
        times_s[is_naive] = localised(wall_s[is_naive], zone)[0]
    return times_s


def _spread_h(offsets_h: FloatArray) -> float:
    return float(np.abs(offsets_h - np.median(offsets_h)).mean())


def settle_zone(
    site: Site, wall_s: FloatArray, hours_in: Callable[[tzinfo], History], found: Findings
) -> tzinfo:
    """Many loggers keep standard time all year. They have rows in the hour that the clocks skip."""
    skipped_s = np.unique(wall_s[localised(wall_s, site.zone)[1]])
    if not len(skipped_s):
        return site.zone
    standard = timezone(timedelta(seconds=site.standard_offset_s))
    late_h = [sun_offsets_h(site, hours_in(zone)) for zone in (site.zone, standard)]
    if min(map(len, late_h)) > 10:
        local_h, standard_h = map(_spread_h, late_h)
        if local_h < 0.8 * standard_h:
            return site.zone
    found.guesses.append(
        "it has rows in the hour that summer time skips, so it is read as standard time all year; "
        f"if that is wrong, give --timezone {site.timezone}"
    )
    _question_summer_time(site, found)
    return standard


def settle_summer_time(
    site: Site, stated: tzinfo, hours_in: Callable[[tzinfo], History], found: Findings
) -> tzinfo:
    """Portals label a zone by its winter offset, and still follow summer time."""
    if stated.utcoffset(None) != timedelta(seconds=site.standard_offset_s):
        return stated
    as_stated_h, as_local_h = (sun_offsets_h(site, hours_in(zone)) for zone in (stated, site.zone))
    if not len(as_stated_h) or not len(as_local_h):
        return stated
    # Over a year the right zone keeps one offset from the sun; within a season, the smaller one.
    gain_h = _spread_h(as_stated_h) - _spread_h(as_local_h)
    if abs(gain_h) < LEAST_GAIN_H:
        gain_h = (np.abs(as_stated_h).mean() - np.abs(as_local_h).mean()) / 3
    if gain_h < LEAST_GAIN_H:
        return stated
    found.guesses.append(
        f"it says {stated}, but by the sun its stamps follow summer time; if that is wrong, give "
        f"--timezone {stated}"
    )
    _question_summer_time(site, found)
    return site.zone


def settle_solar_time(site: Site, hours_in: Callable[[tzinfo], History], found: Findings) -> tzinfo:
    """Between UTC and local solar time, which is the provider's default."""
    longitude = found.modelled.longitude if found.modelled else None
    offset_h = round((site.longitude if longitude is None else longitude) / 15)
    if not offset_h:
        return UTC
    zones = [timezone(timedelta(hours=offset_h)), UTC]
    solar_late_h, utc_late_h = (sun_offsets_h(site, hours_in(zone)) for zone in zones)
    is_lit = len(solar_late_h) and len(utc_late_h)
    if is_lit and np.abs(utc_late_h).mean() < np.abs(solar_late_h).mean():
        zones.reverse()
    found.guesses.append(
        f"it does not say whether it is in UTC or local solar time, and is read as {zones[0]}"
        f"{', by the sun' if is_lit else ''}; if that is wrong, give --timezone {zones[1]}"
    )
    found.question("Which is its zone?", [f"--timezone {zone}" for zone in zones])
    return zones[0]


def _question_summer_time(site: Site, found: Findings) -> None:
    zones = site.timezone, offset_name(site.standard_offset_s / HOUR_S)
    found.question("Do the stamps follow summer time?", [f"--timezone {zone}" for zone in zones])


def settle_stamp(
    site: Site, wall_s: FloatArray, from_start: History, found: Findings
) -> tuple[str, str]:
    """What a stamp marks, and how that is known."""
    wall_s = np.unique(wall_s)
    step_s, late_h = usual_step_s(wall_s), sun_offsets_h(site, from_start)
    if step_s >= HOUR_S / 2 and len(late_h) >= 3:
        steps = typical_offset_h(late_h) * HOUR_S / step_s
        for stamp, expected in (("start", 0), ("end", 1)):
            if abs(steps - expected) < SURE_WITHIN:
                return stamp, "by the sun"
        if 0 < steps < 1 and step_s > 0.9 * HOUR_S:
            found.guesses.append(
                "by the sun, its values are instants and not means; if that is wrong, give "
                "--stamp start or --stamp end"
            )
            found.question(STAMP_QUESTION, [f"--stamp {name}" for name in STAMP_AT])
            return "middle", "by the sun"
    is_end = wall_s[0] % DAY_S == step_s and wall_s[-1] % DAY_S == 0
    stamp = "end" if is_end else "start"
    found.guesses.append(
        "the data do not show whether a stamp starts or ends its interval; it is taken "
        f"as the {stamp}. "
        f"If that is wrong, give --stamp {'start' if is_end else 'end'}"
    )
    if step_s > SAME_WITHIN * HOUR_S:  # a shorter step moves too little of an hour
        found.question(STAMP_QUESTION, ["--stamp start", "--stamp end"])
    return stamp, "assumed"


def localised(wall_s: FloatArray, zone: tzinfo) -> tuple[FloatArray, BoolArray]:
    """Instants for one station's stamps, and which lie in the hour that the clocks skip."""
    # Clocks change only at whole quarters of an hour, so each quarter is looked up once.
    quarters_s, quarter = np.unique(wall_s // QUARTER_S * QUARTER_S, return_inverse=True)
    first_s = _utc_offsets_s(quarters_s, zone, is_summer=True)
    second_s = _utc_offsets_s(quarters_s, zone, is_summer=False)
    is_skipped = np.isnan(first_s)
    offset_s = pd.Series(first_s).ffill().bfill().fillna(0).to_numpy()[quarter]
    # In the hour that comes twice, a stamp is summer time's unless it has come before.
    ambiguous = np.flatnonzero((~is_skipped & (first_s != second_s))[quarter])
    steps_s = np.diff(wall_s)
    is_newest_first = (steps_s < 0).sum() > 0.8 * (steps_s != 0).sum()
    if is_newest_first:
        ambiguous = ambiguous[::-1]
    again = ambiguous[pd.Series(wall_s[ambiguous]).duplicated().to_numpy()]
    offset_s[again] = second_s[quarter[again]]
    return wall_s - offset_s, is_skipped[quarter]


def _utc_offsets_s(wall_s: FloatArray, zone: tzinfo, is_summer: bool) -> FloatArray:
    """NaN in the hour that the clocks skip. `is_summer` decides the hour that comes twice."""
    local = pd.to_datetime(wall_s.astype(np.int64), unit="s").tz_localize(
        zone, ambiguous=np.full(len(wall_s), is_summer), nonexistent="NaT"
    )
    return np.asarray(wall_s - (local - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy())


def sun_offsets_h(site: Site, history: History) -> FloatArray:
    """For days spread over the history, how much later than the sun their light comes."""
    name = next((quantity for quantity in SOLAR if (history.column(quantity) > 0).any()), None)
    if name is None:
        return np.zeros(0)
    day = solar_day(site, history.times_s)
    day -= day[0]
    light = history.column(name)
    lit_days = np.flatnonzero(np.bincount(day, light > 0) >= 6)
    rows = np.isin(day, lit_days[:: len(lit_days) // MOST_DAYS + 1])
    if not rows.any():
        return np.zeros(0)
    times_s = history.times_s[rows]
    return daily_offsets_h(site, times_s, light[rows], clear_sky(site, times_s).ghi_wm2)
