"""The hours that every method is scored on, and the measures.

A forecast here has a row for each row of `ScoredHours.table`, and the columns mean, P10, P50 and
P90, as shares of capacity.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from edge.accuracy.exchange import LEAST_COUNTED_SHARE
from edge.accuracy.references import reference_forecasts
from edge.accuracy.scores import rmse
from edge.accuracy.truth import Truth
from edge.arrays import BoolArray, FloatArray, IntArray
from edge.clock import HOUR_S
from edge.errors import UserError
from edge.forecast.spread import LEVELS
from edge.hourly.forecast import HORIZON_H, MEAN, P10, P50, P90
from edge.site.settings import Site
from edge.solar.position import DAYLIGHT_ELEVATION_DEG, solar_offset_s
from trainer.comparing.study import Study
from trainer.evaluation.scores import sun_elevation_deg

HIGH_SUN_DEG = 15


@dataclass(frozen=True)
class ScoredHours:
    """Each pair of issue and lead whose hour was in daylight, measured and not curtailed."""

    table: pd.DataFrame
    """`fold`, `lead`, `issue_hour`, `hour`, `month`, `day`, `elevation_deg` and `actual`."""
    masks: list[BoolArray]
    """For each fold, by issue and lead: the pairs that are in the table."""
    references: dict[str, FloatArray]
    hours: int
    curtailed_hours: int
    """The tested daylight hours that are left out."""

    def pick(self, by_fold: Sequence[FloatArray]) -> FloatArray:
        """One forecast, from each fold's values by issue, lead and column."""
        pairs = zip(by_fold, self.masks, strict=True)
        return np.concatenate([values[mask] for values, mask in pairs])


def scored_hours(study: Study) -> ScoredHours:
    history = study.inputs.history
    history = history.window(history.start_s, history.end_s + HORIZON_H * HOUR_S)
    truth, times_s = Truth.of(study.site, history), history.times_s
    by_hour = _described_hours(study.site, truth)
    daylight = by_hour["elevation_deg"].to_numpy() > DAYLIGHT_ELEVATION_DEG
    is_scored = daylight & np.isfinite(truth.free)
    leads = 1 if study.mode == "estimate" else HORIZON_H
    if study.mode == "estimate" and not study.inputs.stations:
        is_scored &= np.isfinite(history.column("ghi_wm2"))

    tables, masks, references = [], [], dict[str, list[FloatArray]]()
    hours = curtailed_hours = 0
    for fold in study.folds:
        issues = np.flatnonzero(fold.holds(times_s))
        targets = issues[:, None] + np.arange(leads)
        mask = is_scored[targets] & fold.holds(times_s[targets])
        masks.append(mask)
        tables.append(_pairs(by_hour, issues, mask).assign(fold=fold.name))
        hours += len(np.unique(targets[mask]))
        curtailed_hours += int((daylight & truth.is_curtailed)[issues].sum())

        learned = None if study.mode == "split" else study.is_learned(fold, history)
        rivals = reference_forecasts(times_s, truth.available, daylight, issues, learned)
        for name, values in rivals.items():
            references.setdefault(name, []).append(without_band(values[:, :leads][mask]))
    if not hours:
        raise UserError(
            "no tested hour has daylight and unthrottled power (and, to estimate, ghi_wm2)"
        )
    joined = {name: np.concatenate(parts) for name, parts in references.items()}
    return ScoredHours(pd.concat(tables, ignore_index=True), masks, joined, hours, curtailed_hours)


def without_band(values: FloatArray) -> FloatArray:
    """A forecast's columns along a new last axis, with no P10 or P90."""
    return np.asarray(values[..., None] * [1, np.nan, 1, np.nan])


def day_ahead(table: pd.DataFrame) -> BoolArray:
    """The rows that show each hour once, as forecast 24 hours ahead or as far as the table goes."""
    return np.asarray(table["lead"] == min(24, table["lead"].max()))


def _described_hours(site: Site, truth: Truth) -> pd.DataFrame:
    local = pd.to_datetime(truth.times_s, unit="s", utc=True).tz_convert(site.zone)
    # Days change at the sun's midnight, so that none is cut in two.
    solar = pd.to_datetime(truth.times_s + solar_offset_s(site.longitude), unit="s")
    return pd.DataFrame(
        {
            "hour": local.hour,
            "month": local.month,
            "day": solar.normalize(),
            "elevation_deg": sun_elevation_deg(site, truth.times_s),
            "actual": truth.free,
        }
    )


def _pairs(by_hour: pd.DataFrame, issues: IntArray, mask: BoolArray) -> pd.DataFrame:
    issue, lead = np.nonzero(mask)
    issue_hour = by_hour["hour"].to_numpy()[issues[issue]]
    return by_hour.iloc[issues[issue] + lead].assign(lead=lead + 1, issue_hour=issue_hour)


def measures(table: pd.DataFrame, forecast: FloatArray, cliper: FloatArray) -> dict[str, float]:
    """In percent. Absolute errors are those of P50, the others those of the mean."""
    actual = table["actual"].to_numpy()
    error = forecast[:, MEAN] - actual
    absolute = pd.Series(np.abs(forecast[:, P50] - actual))
    miss, levels = actual[:, None] - forecast[:, P10:], np.array(LEVELS)
    is_covered = (forecast[:, P10] <= actual) & (actual <= forecast[:, P90])
    has_band = np.isfinite(miss).all()
    found = {
        "nmae": absolute.mean(),
        "kpx_nmae": absolute[actual >= LEAST_COUNTED_SHARE].mean(),
        "high_sun_nmae": absolute[table["elevation_deg"].to_numpy() > HIGH_SUN_DEG].mean(),
        "nrmse": rmse(error),
        "nmbe": error.mean(),
        "mad": np.abs(error - error.mean()).mean(),
        "skill": 1 - rmse(error) / max(rmse(cliper[:, MEAN] - actual), 1e-12),
        "pinball": np.maximum(levels * miss, (levels - 1) * miss).mean(),
        "coverage": is_covered.mean() if has_band else np.nan,
    }
    return {name: 100 * float(value) for name, value in found.items()}
