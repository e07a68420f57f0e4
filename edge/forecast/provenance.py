"""What a forecast rests on, and when the site would gain from a new model."""

import numpy as np

from edge.arrays import BoolArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.features.timeline import Timeline
from edge.forecast.inputs import Inputs
from edge.forecast.learned import Learned
from edge.forecast.manifest import Manifest
from edge.hourly.forecast import Used
from edge.outside.kriging import LEAST_STATIONS
from edge.outside.stations import Station

# These are all round figures, by judgement.
ENOUGH_DAYS = 30
DAYLIGHT_H = 12
CHANGED_DERATE = 0.15
RECENT_H = 48


def measurements_used(timeline: Timeline, inputs: Inputs, learned: Learned) -> list[Used]:
    """The sensors and neighbours behind the timeline's last issue."""
    issued_s, row = int(timeline.issues_s[-1]), timeline.issue_rows[-1]
    own = inputs.history.window(issued_s - RECENT_H * HOUR_S, issued_s)

    def last_end_s(is_used: BoolArray) -> int:
        return int(own.times_s[is_used][-1]) + HOUR_S

    used, is_borrowed = [], np.zeros(RECENT_H, dtype=bool)
    for name in ("power_kw", *timeline.sensors):
        values = timeline.history.column(name)[row - RECENT_H : row]
        is_own = values == own.column(name)
        if is_own.any():
            used.append(Used("sensor", name, last_end_s(is_own), ""))
        is_borrowed |= np.isfinite(values) & ~is_own
    if is_borrowed.any():
        end_s = last_end_s(is_borrowed)
        count = sum(_reported(station, end_s - HOUR_S) for station in inputs.stations)
        used.append(Used("neighbours", f"{count} stations", end_s, _interpolation(count, learned)))
    return used


def _reported(station: Station, hour_s: int) -> bool:
    return bool(station.history.window(hour_s, hour_s + HOUR_S).has_any_value().any())


def _interpolation(stations: int, learned: Learned) -> str:
    if stations < LEAST_STATIONS:
        return "too few to krige, so inverse distance"
    is_kriged = any(way.model != "idw" for way in (learned.kriging or {}).values())
    return "kriging" if is_kriged else "inverse distance"


def retraining_reason(timeline: Timeline, inputs: Inputs, manifest: Manifest | None) -> str | None:
    row, now_s = timeline.issue_rows[-1], int(timeline.issues_s[-1])
    producing_h = int((timeline.history.column("power_kw")[:row] > 0).sum())
    has_enough = producing_h // DAYLIGHT_H >= ENOUGH_DAYS
    if manifest is None:
        return "there is enough history for a first model" if has_enough else None
    if abs(timeline.derate[row] - 1) > CHANGED_DERATE:
        return f"the plant now gives {100 * timeline.derate[row]:.0f} % of what the model learned"
    if manifest.learned.adapts and (source := _newly_archived(inputs, manifest, now_s)):
        return f"the weather source {source!r} now has an archive to learn from"
    age_days = (now_s - manifest.trained_until_s) // DAY_S
    learned_days = (manifest.trained_until_s - manifest.trained_from_s) // DAY_S
    if has_enough and age_days > np.clip(learned_days / 2, ENOUGH_DAYS, 365):
        return f"the model has not seen the last {age_days} days"
    return None


def _newly_archived(inputs: Inputs, manifest: Manifest, now_s: int) -> str | None:
    """A weather source that the model lacks, and that has run for long enough since training."""
    for runs in inputs.weather:
        is_new = (runs.issued_s > manifest.trained_until_s) & (runs.issued_s <= now_s)
        days = len(np.unique(runs.issued_s[is_new] // DAY_S))
        if runs.name not in manifest.learned.mos and days >= 2 * ENOUGH_DAYS:
            return runs.name
    return None
