"""For methods of release 0.1."""

from edge.forecast.outside_weather.weather_to_power import SUN_FEATURES, mean_of

__all__ = ["SUN_FEATURES", "mean_of"]
