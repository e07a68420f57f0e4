"""The forecast from the site's own measurements: by the shipped model, the site's, or both."""

import numpy as np

from edge.arrays import FloatArray
from edge.forecast.blend import Blend
from edge.forecast.ceiling import ceiling
from edge.forecast.features.groups import build_features
from edge.forecast.features.timeline import Timeline
from edge.forecast.model import Model
from edge.forecast.outside_weather.source import LocalForecast
from edge.forecast.shipped.networks import shipped_model
from edge.forecast.shipped.weather_network import shipped_forecast


def local_forecast(timeline: Timeline, model: Model | None) -> LocalForecast:
    usual, clear = timeline.ahead(timeline.usual), timeline.ahead(timeline.clear)
    if model is None:
        shipped = untrained_forecast(timeline)
        return LocalForecast(
            shipped[..., 0], shipped[..., 1:], usual, clear, shipped_model().spread
        )

    built, spread = build_features(timeline, model.graph.groups), model.manifest.spread
    own = model.graph.run({group: each.values for group, each in built.items()})
    own = np.clip(own, 0, ceiling(clear))
    if (blend := Blend.of(model.manifest.learned)) is None:
        return LocalForecast(own, spread.around(own, clear), usual, clear, spread)

    shipped = untrained_forecast(timeline)
    weight = blend.weights * timeline.ahead(blend.seen(timeline.history.times_s))
    mean = shipped[..., 0] + weight * (own - shipped[..., 0])
    moved = shipped[..., 1:] + (mean - shipped[..., 0])[..., None]
    # Estimated hours scatter less than real ones, so a band fitted to them counts for less.
    band_weight = weight[..., None] * blend.free_share**2
    quantiles = moved + band_weight * (spread.around(mean, clear) - moved)
    is_proven = blend.free_share * blend.seasons_seen.mean() > 0.75
    return LocalForecast(
        mean, quantiles, usual, clear, spread if is_proven else shipped_model().spread
    )


def untrained_forecast(timeline: Timeline) -> FloatArray:
    """The shipped model's shares over the timeline's level, by issue, lead and column."""
    shares = shipped_forecast(shipped_model(), timeline.as_untrained())
    return shares / timeline.derate[timeline.issue_rows, None, None]
