"""The forecast from the site's own measurements: by the shipped model, the site's, or both.

Arrays are by issue and lead, in shares of capacity over the timeline's derate factor.
"""

import numpy as np

from edge.arrays import FloatArray
from edge.forecast.ceiling import ceiling
from edge.forecast.features.groups import build_features
from edge.forecast.features.timeline import Timeline
from edge.forecast.learned import Blend
from edge.forecast.model import Model
from edge.forecast.outside_weather.source import LocalForecast
from edge.forecast.shipped.networks import shipped_model
from edge.forecast.shipped_forecast import shipped_forecast
from edge.forecast.spread import Spread
from edge.hourly.forecast import MEAN, P10

# With this much of a year seen uncurtailed, the site's own spread also serves outside weather.
PROVEN_SHARE = 0.75


def local_forecast(timeline: Timeline, model: Model | None) -> LocalForecast:
    if model is None:
        return untrained_forecast(timeline)
    own = _own_mean(timeline, model)
    spread, blend = model.manifest.spread, model.manifest.learned.blend
    if blend:
        return _blended(timeline, own, spread, blend)
    usual, clear = timeline.ahead(timeline.usual), timeline.ahead(timeline.clear)
    return LocalForecast(own, spread.around(own, clear), usual, clear, spread)


def untrained_forecast(timeline: Timeline) -> LocalForecast:
    """By the shipped model alone."""
    shares = shipped_forecast(shipped_model(), timeline.as_untrained())
    shares = shares / timeline.derate[timeline.issue_rows, None, None]
    usual, clear = timeline.ahead(timeline.usual), timeline.ahead(timeline.clear)
    mean, quantiles = shares[..., MEAN], shares[..., P10:]
    return LocalForecast(mean, quantiles, usual, clear, shipped_model().spread)


def _own_mean(timeline: Timeline, model: Model) -> FloatArray:
    features = build_features(timeline, model.graph.groups)
    mean = model.graph.run({group: columns.values for group, columns in features.items()})
    return np.clip(mean, 0, ceiling(timeline.ahead(timeline.clear)))


def _blended(timeline: Timeline, own: FloatArray, spread: Spread, blend: Blend) -> LocalForecast:
    """The shipped forecast, moved toward the site's own as far as that has proved itself."""
    shipped = untrained_forecast(timeline)
    weight = blend.weights * timeline.ahead(blend.seen(timeline.history.times_s))
    mean = shipped.mean + weight * (own - shipped.mean)
    moved_band = shipped.quantiles + (mean - shipped.mean)[..., None]
    # Estimated hours scatter less than real ones, so a band fitted to them counts for less.
    band_weight = weight[..., None] * blend.free_share**2
    quantiles = moved_band + band_weight * (spread.around(mean, shipped.clear) - moved_band)
    is_proven = blend.free_share * blend.seasons_seen.mean() > PROVEN_SHARE
    return LocalForecast(
        mean, quantiles, shipped.usual, shipped.clear, spread if is_proven else shipped.spread
    )
