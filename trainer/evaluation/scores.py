"""A backtest's scores, with pvlib deciding which hours are daylight."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pvlib.solarposition import get_solarposition

from edge.accuracy.references import reference_forecasts
from edge.accuracy.scores import Scores, score_forecasts
from edge.accuracy.truth import Truth
from edge.arrays import FloatArray, IntArray
from edge.clock import HOUR_S
from edge.hourly.forecast import HORIZON_H
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.position import DAYLIGHT_ELEVATION_DEG

TITLES = {
    "nmae": "nMAE %",
    "nrmse": "nRMSE %",
    "bias": "bias %",
    "skill": "skill %",
    "coverage": "coverage %",
}


def sun_elevation_deg(site: Site, times_s: IntArray) -> FloatArray:
    """At mid-hour. It is pvlib's, so that other scorers pick the very same hours."""
    middles = pd.to_datetime(times_s + HOUR_S // 2, unit="s", utc=True)
    return np.asarray(get_solarposition(middles, site.latitude, site.longitude)["elevation"])


def score(site: Site, history: History, issues_s: IntArray, power_kw: FloatArray) -> Scores:
    history = history.window(
        min(history.start_s, int(issues_s.min())), int(issues_s.max()) + HORIZON_H * HOUR_S
    )
    daylight = sun_elevation_deg(site, history.times_s) > DAYLIGHT_ELEVATION_DEG
    truth, rows = Truth.of(site, history), (issues_s - history.start_s) // HOUR_S
    references = reference_forecasts(truth.times_s, truth.available, daylight, rows)
    return score_forecasts(truth, daylight, rows, power_kw / site.capacity_kw, references)


def curtailment_note(hours: float, curtailed_hours: float) -> str:
    return (
        f"{curtailed_hours:,} of {hours + curtailed_hours:,} daylight hours were throttled and are "
        "left out. The rest lean cloudy, so a right forecast shows a positive bias, and "
        "skill favours whichever forecasts less."
    )


def score_table(scores: Scores) -> str:
    def line(band: str, name: str, cells: Iterable[str]) -> str:
        return f"{band:<8}{name:<12}" + "".join(f"{cell:>12}" for cell in cells)

    lines = [line("lead h", "forecast", TITLES.values())]
    for band, forecasters in scores.items():
        for name, measures in forecasters.items():
            cells = ("-" if measures[key] is None else f"{measures[key]:.2f}" for key in TITLES)
            lines.append(line(band, name, cells))
    whole = scores["all"]["model"] if scores else {}
    if curtailed_hours := whole.get("throttled_hours"):
        lines.append(curtailment_note(whole["hours"] or 0, curtailed_hours))
    return "\n".join(lines)
