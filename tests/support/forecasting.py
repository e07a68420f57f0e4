"""Forecasts for the made-up site, by its installed model."""

import numpy as np

from edge.clock import DAY_S
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import load_inputs
from edge.forecast.model import installed_model
from tests.support.made_up_site import SPLIT_S

NOON_S = SPLIT_S + 5 * DAY_S + 12 * 3600


def issue(site, at_s=NOON_S, inputs=None):
    return Forecaster(site, installed_model(site)).issue(inputs or load_inputs(site, at_s), at_s)


def backtest(site, inputs, since_s=SPLIT_S):
    """Forecasts and what was measured, in daylight."""
    issues_s = np.arange(since_s, inputs.history.end_s - 2 * DAY_S, 5 * 3600)
    power_kw = Forecaster(site, installed_model(site)).issue_many(inputs, issues_s)
    rows = (issues_s[:, None] - inputs.history.start_s) // 3600 + np.arange(48)
    actual_kw = inputs.history.column("power_kw")[rows]
    return power_kw[actual_kw > 2], actual_kw[actual_kw > 2]
