"""What a forecast rests on, and when the site would gain from a new model."""

from collections.abc import Sequence

import numpy as np

from edge.arrays import BoolArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.features.timeline import Timeline
from edge.forecast.inputs import Inputs
from edge.forecast.manifest import Manifest
from edge.hourly.forecast import Used
from edge.outside.kriging import LEAST_STATIONS

ENOUGH_DAYS = 30
CHANGED_LEVEL = 0.15
RECENT_H = 48


def sources_used(
    timeline: Timeline, inputs: Inputs, outside: Sequence[Used], manifest: Manifest | None
) -> tuple[Used, ...]:
    """For the timeline's last issue."""
    issued_s = int(timeline.issues_s[-1])
    used = []

    def note(kind: str, name: str, known: BoolArray, detail: str = "") -> None:
        if known.any():
            used.append(Used(kind, name, issued_s - HOUR_S * int(known[::-1].argmax()), detail))

    recent = slice(timeline.issue_rows[-1] - RECENT_H, timeline.issue_rows[-1])
    own = inputs.history.window(issued_s - RECENT_H * HOUR_S, issued_s)
    borrowed = np.zeros(RECENT_H, dtype=bool)
    for name in ("power_kw", *timeline.sensors):
        sound = timeline.history.column(name)[recent]
        note("sensor", name, sound == own.column(name))
        borrowed |= np.isfinite(sound) & (sound != own.column(name))
    if borrowed.any():
        hour_s = own.start_s + HOUR_S * int(np.flatnonzero(borrowed)[-1])
        count = sum(
            bool(each.history.window(hour_s, hour_s + HOUR_S).has_any_value().any())
            for each in inputs.stations
        )
        fitted = manifest and any(
            w["model"] != "idw" for w in manifest.learned.get("kriging", {}).values()
        )
        way = "kriging" if fitted else "inverse distance"
        way = way if count >= LEAST_STATIONS else "too few to krige, so inverse distance"
        note("neighbours", f"{count} stations", borrowed, way)
    return (*used, *outside)


def retraining_reason(timeline: Timeline, inputs: Inputs, manifest: Manifest | None) -> str | None:
    row, now_s = timeline.issue_rows[-1], int(timeline.issues_s[-1])
    measured_days = int((timeline.history.column("power_kw")[:row] > 0).sum()) // 12
    if manifest is None:
        return "there is enough history for a first model" if measured_days >= ENOUGH_DAYS else None
    if abs(timeline.derate[row] - 1) > CHANGED_LEVEL:
        return f"the plant now gives {100 * timeline.derate[row]:.0f} % of what the model learned"
    if "level" in manifest.learned:
        archived = manifest.learned.get("weather", {}).get("heads", {})
        for runs in inputs.weather:
            since_s = runs.issued_s[
                (runs.issued_s > manifest.trained_until_s) & (runs.issued_s <= now_s)
            ]
            if runs.name not in archived and len(np.unique(since_s // DAY_S)) >= 2 * ENOUGH_DAYS:
                return f"the weather source {runs.name!r} now has an archive to learn from"
    age_days = (now_s - manifest.trained_until_s) // DAY_S
    learned_days = (manifest.trained_until_s - manifest.trained_from_s) // DAY_S
    if measured_days >= ENOUGH_DAYS and age_days > np.clip(learned_days / 2, ENOUGH_DAYS, 365):
        return f"the model has not seen the last {age_days} days"
    return None
