"""Forecasting methods. To add one, add a module here; nothing else needs to change.

The module's name is the value of `--method`, and it holds `fit(data: Dataset, seed: int) ->
Fitted`. One that can estimate power from observed weather also holds `estimate(data, tested,
seed)`. Copy `_example.py`, or `knn.py` for one that learns from weather forecasts.

Methods that were written for release 0.1 still run. These names are there only for them, and each
is marked "for methods of release 0.1" where it stands:

    Old name                                        Today's
    edge.forecast.adapt.driver                      edge.forecast.outside_weather.weather_to_power
    edge.forecast.features.groups.Tensor            edge.arrays.Tensor
    edge.forecast.features.target.DIM_SHARE         edge.forecast.spread.DIM_SHARE
    edge.forecast.forecaster.ceiling                edge.forecast.ceiling.ceiling
    edge.forecast.result.HORIZON_H                  edge.hourly.forecast.HORIZON_H
    trainer.recipes.archive.with_driver             with_weather_to_power
    trainer.training.dataset.Dataset.frame, .kept   .timeline, .cache
    trainer.training.method.Driver, Fitted.driver   WeatherToPower, Fitted.weather_to_power
"""
