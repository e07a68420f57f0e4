"""The hours that every method is scored on, and the measures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from edge.accuracy.exchange import LEAST_COUNTED_SHARE
from edge.accuracy.references import reference_forecasts
from edge.accuracy.scores import rmse
from edge.accuracy.truth import Truth
from edge.arrays import BoolArray, FloatArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.forecast.spread import LEVELS
from edge.hourly.forecast import HORIZON_H
from trainer.comparing.study import Study
from trainer.evaluation.scores import DAYLIGHT_ELEVATION_DEG, sun_elevation_deg

HIGH_SUN_DEG = 15


@dataclass(frozen=True)
class Cells:
    """One for each issue and lead whose hour had daylight and measured, unthrottled power."""

    table: pd.DataFrame
    """`fold`, `lead`, `issue_hour`, `hour`, `month`, `day`, `elevation_deg` and `actual`."""
    masks: list[BoolArray]
    references: dict[str, FloatArray]
    hours: int
    curtailed_hours: int
    """The tested daylight hours that are left out."""

    def pick(self, by_fold: Sequence[FloatArray]) -> FloatArray:
        """The mean, P10, P50 and P90 of each cell."""
        return np.concatenate([each[mask] for each, mask in zip(by_fold, self.masks, strict=True)])


def scored_cells(study: Study) -> Cells:
    site, history = study.site, study.inputs.history
    history = history.window(history.start_s, history.end_s + HORIZON_H * HOUR_S)
    truth = Truth.of(site, history)
    share, times_s = truth.free, truth.times_s
    elevation_deg = sun_elevation_deg(site, times_s)
    daylight = elevation_deg > DAYLIGHT_ELEVATION_DEG
    local = pd.to_datetime(times_s, unit="s", utc=True).tz_convert(site.zone)
    # Days change at the sun's midnight, so that none is cut in two.
    days = pd.to_datetime(times_s + round(240 * site.longitude), unit="s").normalize()
    leads = 1 if study.mode == "estimate" else HORIZON_H
    tables, masks, references = [], [], dict[str, list[FloatArray]]()
    hours = curtailed_hours = 0
    for fold in study.folds:
        issues = np.flatnonzero((times_s >= fold.start_s) & (times_s < fold.end_s))
        rows = issues[:, None] + np.arange(leads)
        mask = daylight[rows] & np.isfinite(share[rows]) & (times_s[rows] < fold.end_s)
        if leads == 1:
            mask &= np.isfinite(history.column("ghi_wm2")[rows]) | bool(study.inputs.stations)
        learned = None if study.mode == "split" else study.is_learned(fold, history)
        rivals = reference_forecasts(times_s, truth.available, daylight, issues, learned)
        for name, values in rivals.items():
            references.setdefault(name, []).append(
                values[:, :leads][mask][:, None] * [1, np.nan, 1, np.nan]
            )
        issue, lead = np.nonzero(mask)
        at = rows[mask]
        columns = {"fold": fold.name, "lead": lead + 1, "issue_hour": local.hour[issues[issue]]}
        columns |= {"hour": local.hour[at], "month": local.month[at], "day": days[at]}
        tables.append(
            pd.DataFrame(columns | {"elevation_deg": elevation_deg[at], "actual": share[at]})
        )
        masks.append(mask)
        hours += len(np.unique(at))
        curtailed_hours += int((daylight & truth.is_curtailed)[issues].sum())
    table = pd.concat(tables, ignore_index=True)
    if table.empty:
        raise UserError(
            "no tested hour has daylight and unthrottled power (and, to estimate, ghi_wm2)"
        )
    joined = {name: np.concatenate(parts) for name, parts in references.items()}
    return Cells(table, masks, joined, hours, curtailed_hours)


def measures(table: pd.DataFrame, said: FloatArray, cliper: FloatArray) -> dict[str, float]:
    """In percent. Absolute errors are those of P50, the others those of the mean."""
    actual = table["actual"].to_numpy()
    error, absolute = said[:, 0] - actual, pd.Series(np.abs(said[:, 2] - actual))
    miss, levels = actual[:, None] - said[:, 1:], np.array(LEVELS)
    has_band = np.isfinite(miss).all()
    found = {
        "nmae": absolute.mean(),
        "kpx_nmae": absolute[actual >= LEAST_COUNTED_SHARE].mean(),
        "high_sun_nmae": absolute[table["elevation_deg"].to_numpy() > HIGH_SUN_DEG].mean(),
        "nrmse": rmse(error),
        "nmbe": error.mean(),
        "mad": np.abs(error - error.mean()).mean(),
        "skill": 1 - rmse(error) / max(rmse(cliper[:, 0] - actual), 1e-12),
        "pinball": np.maximum(levels * miss, (levels - 1) * miss).mean(),
        "coverage": ((miss[:, 0] >= 0) & (miss[:, 2] <= 0)).mean() if has_band else np.nan,
    }
    return {name: 100 * float(value) for name, value in found.items()}
