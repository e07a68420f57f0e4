"""Tells whether the installed model does far worse on this site than the one before it."""

import numpy as np

from edge.clock import DAY_S, HOUR_S
from edge.forecast.available import available_kw
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import LOOKBACK_S, load_inputs
from edge.forecast.model import Model
from edge.hourly.forecast import HORIZON_H
from edge.site.settings import Site

JUDGED_DAYS, LEAST_DAYS = 14, 5
# A day's forecast counts if the plant gave power in this many of its hours.
LEAST_PRODUCING_H = 8
# Wide margins: two sound models differ by a few percent, and a fortnight's weather is noisy.
WORSE_FACTOR, WORSE_SHARE = 1.5, 0.03


def is_far_worse(site: Site, model: Model, previous: Model, now_s: int) -> bool:
    """Both forecast the recent days that neither has learned from."""
    unseen_s = max(model.info.trained_until_s, previous.info.trained_until_s)
    issues_s = now_s - DAY_S * np.arange(JUDGED_DAYS, 1, -1)
    issues_s = issues_s[issues_s >= unseen_s]
    if len(issues_s) < LEAST_DAYS:
        return False
    inputs = load_inputs(site, now_s)
    # The free hours alone lean cloudy, and would favour a model that forecasts too little.
    history = inputs.history.window(now_s - LOOKBACK_S, now_s)
    rows = (issues_s[:, None] - history.start_s) // HOUR_S + np.arange(HORIZON_H)
    actual_kw = available_kw(site, history)[rows]
    producing_h = (actual_kw > 0).sum(axis=1)
    if (producing_h >= LEAST_PRODUCING_H).sum() < LEAST_DAYS:
        return False

    def rmse_kw(judged: Model) -> float:
        mean_kw = Forecaster(site, judged).issue_many(inputs, issues_s)[..., 0]
        return float(np.sqrt(np.nanmean((mean_kw - actual_kw) ** 2)))

    new_kw, old_kw = rmse_kw(model), rmse_kw(previous)
    return new_kw > WORSE_FACTOR * old_kw and new_kw - old_kw > WORSE_SHARE * site.capacity_kw
