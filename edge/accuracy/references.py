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

    They learn from the hours before the first issue, unless `is_learned` names others.
    """
    split = int(issue_rows.min()) if is_learned is None else len(share)
    learned = share if is_learned is None else np.where(is_learned, share, np.nan)
    leads = np.arange(HORIZON_H)
    targets = issue_rows[:, None] + leads
    usual = climatology(times_s, learned, split)

    bright = daylight & (usual > BRIGHT_SHARE) & np.isfinite(share)
    anomaly = np.concatenate([[0], share[bright] / usual[bright] - 1])
    last_anomaly = anomaly[np.cumsum(bright) - bright]
    carry = np.zeros(HORIZON_H)
    for lead in leads[leads + 1 < split]:
        hours = slice(lead, split - 1)
        hint = usual[hours] * last_anomaly[: split - 1 - lead]
        miss = learned[hours] - usual[hours]
        known = np.isfinite(miss)
        carry[lead] = hint[known] @ miss[known] / max(hint[known] @ hint[known], 1e-12)

    earlier = targets - 24 * (1 + leads // 24)
    repeated = np.where(earlier >= 0, share[np.maximum(earlier, 0)], np.nan)
    return {
        "persistence": np.where(np.isnan(repeated), usual[targets], repeated),
        "climatology": usual[targets],
        "cliper": np.clip(usual[targets] * (1 + carry * last_anomaly[issue_rows, None]), 0, 1),
    }


def climatology(times_s: IntArray, share: FloatArray, split: int) -> FloatArray:
    """Each hour's mean at that time of day, over the nearby days of the year before `split`."""
    dates = times_s.astype("datetime64[s]").astype("datetime64[D]")
    day = (dates - dates.astype("datetime64[Y]")).astype(np.int64) + 1
    hour = times_s // HOUR_S % 24
    known = np.flatnonzero(np.isfinite(share[:split]))
    total, count = np.zeros((2, 367, 24))
    np.add.at(total, (day[known], hour[known]), share[known])
    np.add.at(count, (day[known], hour[known]), 1)
    days = np.arange(367)
    nearness = np.exp(-0.5 * (np.minimum(days, 365 - days) / SEASON_WIDTH_DAYS) ** 2)
    # Day by day: a matrix of all pairs would be the daemon's peak of memory.
    weighted, weight = (
        np.array([nearness[np.abs(days - each)] @ sums for each in days]) for sums in (total, count)
    )
    return np.asarray((weighted / np.where(weight > 0, weight, np.nan))[day, hour])
