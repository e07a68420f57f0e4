"""The simple forecasts that a model has to beat, fitted on hours that are not tested."""

import numpy as np

from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.hourly.forecast import HORIZON_H

SEASON_WIDTH_DAYS = 20
BRIGHT_SHARE = 0.05


def reference_forecasts(
    times_s: IntArray,
    share: FloatArray,
    daylight: BoolArray,
    issue_rows: IntArray,
    is_learned: BoolArray | None = None,
) -> dict[str, FloatArray]:
    """Shares of capacity by issue and lead; NaN where there is no history to go on.

    They learn from the hours before the first issue, unless `is_learned` names others. CLIPER is
    climatology, corrected by as much of the latest anomaly as usually persists to that lead.
    """
    split = int(issue_rows.min()) if is_learned is None else len(share)
    learned = share if is_learned is None else np.where(is_learned, share, np.nan)
    leads = np.arange(HORIZON_H)
    targets = issue_rows[:, None] + leads
    usual = climatology(times_s, learned, split)
    anomaly = _latest_anomaly(share, usual, daylight)
    persisting = _persisting_share(learned[:split], usual, anomaly)

    same_hour_known = targets - 24 * (1 + leads // 24)
    repeated = np.where(same_hour_known >= 0, share[np.maximum(same_hour_known, 0)], np.nan)
    return {
        "persistence": np.where(np.isnan(repeated), usual[targets], repeated),
        "climatology": usual[targets],
        "cliper": np.clip(usual[targets] * (1 + persisting * anomaly[issue_rows, None]), 0, 1),
    }


def _latest_anomaly(share: FloatArray, usual: FloatArray, daylight: BoolArray) -> FloatArray:
    """For each hour, the relative departure from usual of the last bright hour before it."""
    is_bright = daylight & (usual > BRIGHT_SHARE) & np.isfinite(share)
    anomalies = np.concatenate([[0], share[is_bright] / usual[is_bright] - 1])
    bright_hours_before: IntArray = np.cumsum(is_bright) - is_bright
    return np.asarray(anomalies[bright_hours_before])


def _persisting_share(learned: FloatArray, usual: FloatArray, anomaly: FloatArray) -> FloatArray:
    """For each lead, the least-squares slope of the departure that came on the one foreseen."""
    slopes, end = np.zeros(HORIZON_H), len(learned) - 1
    for lead in range(min(HORIZON_H, end)):
        foreseen = usual[lead:end] * anomaly[: end - lead]
        came = learned[lead:end] - usual[lead:end]
        foreseen, came = foreseen[np.isfinite(came)], came[np.isfinite(came)]
        slopes[lead] = np.dot(foreseen, came) / max(np.dot(foreseen, foreseen), 1e-12)
    return slopes


def climatology(times_s: IntArray, share: FloatArray, split: int) -> FloatArray:
    """Each hour's mean at that time of day, over the nearby days of the year before `split`."""
    dates = times_s.astype("datetime64[s]").astype("datetime64[D]")
    day = (dates - dates.astype("datetime64[Y]")).astype(np.int64) + 1
    hour = times_s // HOUR_S % 24
    known = np.flatnonzero(np.isfinite(share[:split]))
    total, count = np.zeros((2, 367, 24))  # by day of the year, from 1, and hour
    np.add.at(total, (day[known], hour[known]), share[known])
    np.add.at(count, (day[known], hour[known]), 1)
    days = np.arange(367)
    nearness = np.exp(-0.5 * (np.minimum(days, 365 - days) / SEASON_WIDTH_DAYS) ** 2)

    def over_nearby_days(sums: FloatArray) -> FloatArray:
        # Day by day: a matrix of all pairs would be the daemon's peak of memory.
        return np.array([nearness[np.abs(days - centre)] @ sums for centre in days])

    weight = over_nearby_days(count)
    mean = over_nearby_days(total) / np.where(weight > 0, weight, np.nan)
    return np.asarray(mean[day, hour])
