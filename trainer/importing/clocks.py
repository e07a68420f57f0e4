"""Settles a table's time zone, and which end of its interval a stamp marks."""

from collections.abc import Callable
from datetime import timedelta, timezone, tzinfo

import numpy as np

from edge.arrays import FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.hourly.history import History
from edge.site.settings import Site
from trainer.importing.findings import Findings
from trainer.importing.hours import usual_step_s
from trainer.importing.physics import sun_offsets_h
from trainer.importing.times import localised
from trainer.sun_offset import typical_offset_h

SURE_WITHIN = 0.33
LEAST_GAIN_H = 0.1


def instants_s(wall_s: FloatArray, offset_s: FloatArray, zone: tzinfo) -> FloatArray:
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
    return site.zone


def settle_stamp(
    site: Site, wall_s: FloatArray, from_start: History, found: Findings
) -> tuple[str, str]:
    """The stamp's place, and how that is known."""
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
            return "middle", "by the sun"
    is_end = wall_s[0] % DAY_S == step_s and wall_s[-1] % DAY_S == 0
    stamp = "end" if is_end else "start"
    found.guesses.append(
        "the data do not show whether a stamp starts or ends its interval; it is taken "
        f"as the {stamp}. "
        f"If that is wrong, give --stamp {'start' if is_end else 'end'}"
    )
    return stamp, "assumed"
