"""Sets a site's own model against the shipped one, and gives it the weight that it proves."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray
from edge.clock import DAY_S
from edge.forecast.learned import Blend
from edge.forecast.local import untrained_forecast
from edge.forecast.normals import YEAR_S
from edge.hourly.forecast import HORIZON_H, LEAD_H
from trainer.training.dataset import Dataset
from trainer.training.folds import blocked_folds
from trainer.training.normals_fit import ROWS, normals_under, season_row, smooth

LEAD_BANDS_H = ((1, 1), (2, 6), (7, 24), (25, 48))
# With a year of data or more, the best weight lay near this in the training periods of four plants.
PRIOR_WEIGHT, PRIOR_SPREAD = 0.6, 0.08
# At twice its best weight, a mix does no better than the shipped model alone.
MOST_OVER_BEST = 1.9
WEEK_S = 7 * DAY_S
SEASON_WIDTH_DAYS = 15


@dataclass(frozen=True)
class Trial:
    """Shares by issue and lead, on hours that neither model has learned from."""

    data: Dataset
    shipped: FloatArray
    own: FloatArray

    @classmethod
    def of(cls, data: Dataset, validated: FloatArray) -> "Trial":
        return cls(data, untrained_forecast(data.timeline).mean, validated + _hindsight(data))

    def gain_pct(self, weights: FloatArray | float) -> float:
        """The cut in RMSE against no training."""
        miss = self.shipped - self.data.actual
        mixed = miss + weights * (self.own - self.shipped)
        known = np.isfinite(mixed)
        return 100 * (1 - float(np.sqrt((mixed[known] ** 2).sum() / (miss[known] ** 2).sum())))

    def blend(self) -> Blend:
        timeline, seen = self.data.timeline, _seasons_seen(self.data)
        # What the site's model would change in the shipped forecast, and what needed changing.
        offered, needed = self.own - self.shipped, self.data.actual - self.shipped
        offered = np.where(np.isnan(self.data.actual), np.nan, offered)
        prior, weights = PRIOR_WEIGHT * float(seen.mean()), np.zeros(HORIZON_H)
        for first, last in LEAD_BANDS_H:
            leads = slice(first - 1, last)
            agreement = self._weekly_sums(offered[:, leads] * needed[:, leads])
            weights[leads] = proven_weight(
                agreement, self._weekly_sums(offered[:, leads] ** 2), prior
            )
        change = weights * offered
        best_factor = np.nansum(change * needed) / (np.nansum(change**2) + 1e-12)
        weights *= np.clip(MOST_OVER_BEST * best_factor, 0, 1)
        free_share = np.nansum(timeline.share[~timeline.is_curtailed]) / np.nansum(timeline.share)
        return Blend(weights.round(3), seen.round(3), round(float(free_share), 3))

    def _weekly_sums(self, values: FloatArray) -> FloatArray:
        week = (self.data.issues_s - self.data.issues_s[0]) // WEEK_S
        return np.bincount(week, np.nansum(values, axis=1)).astype(np.float64)


def proven_weight(agreement: FloatArray, size: FloatArray, prior: float) -> float:
    """The least-squares weight, from weekly sums, drawn to the prior as far as weeks differ."""
    total = max(float(size.sum()), 1e-12)
    best = float(agreement.sum()) / total
    # A few weeks may agree by luck, so their scatter is never taken to be small.
    variance = float(((agreement - best * size) ** 2).sum()) / total**2 + 1 / len(size) ** 2
    weight = prior + (best - prior) * PRIOR_SPREAD**2 / (PRIOR_SPREAD**2 + variance)
    return float(np.clip(weight, 0, 1))


def _hindsight(data: Dataset) -> FloatArray:
    """The usual day was fitted to the validation hours too. This takes that advantage back."""
    timeline, times_s = data.timeline, data.timeline.history.times_s
    change = np.zeros(data.actual.shape)
    for _, judged in blocked_folds(data.issues_s):
        share = timeline.share * timeline.derate
        share[timeline.issue_rows[judged]] = np.nan
        normals = normals_under(data.envelope, timeline.site, times_s, share)
        _, usual = normals.at(timeline.site, times_s)
        change[judged] = timeline.ahead(usual * timeline.sky.sun_is_up - timeline.usual)[judged]
    # The first hours follow the last ones, whatever is usual.
    return np.asarray(change * (1 - np.exp(-LEAD_H / 4)))


def _seasons_seen(data: Dataset) -> FloatArray:
    """For each row of the normals: 0 with under a fifth of the nearby days, 1 with four fifths."""
    days_s = np.unique(data.issues_s[data.known[:, 0]] // DAY_S) * DAY_S
    days = np.bincount(season_row(days_s), minlength=ROWS).astype(np.float64)
    whole_year = np.full(ROWS, YEAR_S / DAY_S / ROWS)
    cover = smooth(days, SEASON_WIDTH_DAYS) / smooth(whole_year, SEASON_WIDTH_DAYS)
    return np.asarray(np.clip(1.6 * cover - 0.3, 0, 1))
