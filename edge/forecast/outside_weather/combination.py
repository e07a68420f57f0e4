"""The one place where outside weather joins the local forecast."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.forecast.features.timeline import Timeline
from edge.forecast.inputs import Inputs
from edge.forecast.outside_weather.outside_model import OutsideModel
from edge.forecast.outside_weather.source import (
    INFORMED_LEAD_H,
    LocalForecast,
    SourceForecast,
    freshness,
)
from edge.hourly.forecast import HORIZON_H, Used

SKY_MEMORY_H = 6.0
# The share of the local anomaly that a good source says too. Chosen at Busan and GEFCom.
REPEATED = 0.7
# How much other sources count in an hour that a validated one covers.
BESIDE_VALIDATED = 0.25


class Combined(NamedTuple):
    mean: FloatArray
    quantiles: FloatArray
    used: tuple[Used, ...]
    """The outside sources behind the timeline's last issue."""


def with_outside_weather(
    timeline: Timeline, inputs: Inputs, known_s: IntArray, model: OutsideModel, local: LocalForecast
) -> Combined:
    """Hours of which no source speaks keep the local mean and quantiles."""
    forecasts = [source.forecast(timeline, known_s, local) for source in model.sources(inputs)]
    return combined(local, [each for each in forecasts if each], freshness(timeline))


def combined(
    local: LocalForecast, forecasts: Sequence[SourceForecast], fresh: FloatArray
) -> Combined:
    mean, quantiles = local.mean, local.quantiles
    anomaly, weight = local.anomaly_of(mean), np.zeros(mean.shape)
    if unvalidated := [each for each in forecasts if each.quantiles_around is None]:
        outside, weight = _averaged(unvalidated)
        anomaly = _joined(anomaly, outside, weight, fresh)
        mean = np.where(weight > 0, local.share_of(anomaly), mean)
        quantiles = _narrowed(local, mean, weight)
    for each in forecasts:
        if each.quantiles_around:
            covered = each.weight > 0
            beside = BESIDE_VALIDATED * weight * (anomaly - each.anomaly)
            mean = np.where(covered, local.share_of(each.anomaly + beside), mean)
            quantiles = np.where(covered[..., None], each.quantiles_around(mean), quantiles)
    return Combined(mean, quantiles, tuple(used for each in forecasts for used in each.used))


def _averaged(forecasts: Sequence[SourceForecast]) -> tuple[FloatArray, FloatArray]:
    """Anomaly and weight. Sources largely say the same thing, so they are not added."""
    weights = np.array([each.weight for each in forecasts])
    total = (weights * [each.anomaly for each in forecasts]).sum(axis=0)
    return total / np.maximum(weights.sum(axis=0), 1e-9), weights.max(axis=0)


def _joined(
    local: FloatArray, outside: FloatArray, weight: FloatArray, fresh: FloatArray
) -> FloatArray:
    """The site's own sky rules the next hours. Later, the sources repeat most of what it says."""
    own = fresh * np.exp(-np.arange(1, HORIZON_H + 1) / SKY_MEMORY_H)
    return np.asarray(own * local + (1 - own) * ((1 - REPEATED * weight) * local + outside))


def _narrowed(local: LocalForecast, mean: FloatArray, weight: FloatArray) -> FloatArray:
    """The local band, moved to the new mean and narrowed as far as the sources count."""
    spread, clear, share = local.spread, local.clear, weight[..., None]
    moved = local.quantiles + (spread.around(mean, clear) - spread.around(local.mean, clear))
    return share * spread.around(mean, clear, INFORMED_LEAD_H) + (1 - share) * moved
