"""The one place where outside weather joins the local forecast. Arrays are by issue and lead."""

from collections.abc import Sequence
from dataclasses import dataclass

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
from edge.hourly.forecast import LEAD_H, Used

# The time constant with which the site's own sky gives way to the sources.
SKY_MEMORY_H = 6.0
# The share of the local anomaly that a good source says too. Chosen at Busan and GEFCom.
REPEATED = 0.7
# How much other sources count in an hour that a validated one covers.
BESIDE_VALIDATED = 0.25


@dataclass(frozen=True)
class Combined:
    """In shares of capacity."""

    mean: FloatArray
    quantiles: FloatArray
    used: tuple[Used, ...]
    """The outside sources behind the timeline's last issue."""


def with_outside_weather(
    timeline: Timeline, inputs: Inputs, known_s: IntArray, model: OutsideModel, local: LocalForecast
) -> Combined:
    """Hours that no source covers keep the local mean and quantiles."""
    forecasts = [source.forecast(timeline, known_s, local) for source in model.sources(inputs)]
    return combined(local, [forecast for forecast in forecasts if forecast], freshness(timeline))


def combined(
    local: LocalForecast, forecasts: Sequence[SourceForecast], fresh: FloatArray
) -> Combined:
    """Unvalidated sources shift the local forecast. A validated one replaces it where it can."""
    mean, quantiles = local.mean, local.quantiles
    anomaly, weight = local.anomaly_of(mean), np.zeros(mean.shape)
    if unvalidated := [source for source in forecasts if source.quantiles_around is None]:
        outside = _averaged(unvalidated)
        anomaly, weight = _joined(anomaly, outside, fresh), outside.weight
        mean = np.where(weight > 0, local.share_of(anomaly), mean)
        quantiles = _narrowed(local, mean, weight)
    for source in forecasts:
        if source.quantiles_around:
            covered = source.weight > 0
            from_others = BESIDE_VALIDATED * weight * (anomaly - source.anomaly)
            mean = np.where(covered, local.share_of(source.anomaly + from_others), mean)
            quantiles = np.where(covered[..., None], source.quantiles_around(mean), quantiles)
    return Combined(mean, quantiles, tuple(used for source in forecasts for used in source.used))


def _averaged(forecasts: Sequence[SourceForecast]) -> SourceForecast:
    """Sources largely say the same thing, so neither their anomalies nor their weights add up."""
    weights = np.array([source.weight for source in forecasts])
    total = (weights * [source.anomaly for source in forecasts]).sum(axis=0)
    return SourceForecast(total / np.maximum(weights.sum(axis=0), 1e-9), weights.max(axis=0), ())


def _joined(local_anomaly: FloatArray, outside: SourceForecast, fresh: FloatArray) -> FloatArray:
    """The site's own sky rules the next hours. Later, the sources repeat most of what it says."""
    own_part = fresh * np.exp(-LEAD_H / SKY_MEMORY_H)
    later = (1 - REPEATED * outside.weight) * local_anomaly + outside.anomaly
    return np.asarray(own_part * local_anomaly + (1 - own_part) * later)


def _narrowed(local: LocalForecast, mean: FloatArray, weight: FloatArray) -> FloatArray:
    """The local band, moved to the new mean and narrowed as far as the sources count."""
    spread, clear, part = local.spread, local.clear, weight[..., None]
    moved = local.quantiles + (spread.around(mean, clear) - spread.around(local.mean, clear))
    return part * spread.around(mean, clear, INFORMED_LEAD_H) + (1 - part) * moved
