"""Fits variograms by least squares, and chooses among them by leaving out each station in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from edge.arrays import FloatArray
from edge.outside.kriging import LEAST_STATIONS, SHAPES, Interpolator, distances_km, patterns
from edge.outside.neighbours import altitudes_m, station_tables
from edge.outside.stations import Station

LEAST_TO_FIT = 5
LAGS = 12


@dataclass(frozen=True)
class Verdict:
    chosen: Interpolator
    rmse: dict[str, float]
    """Of `nearest`, `idw`, each variogram, and `kriging`: the one chosen."""


@dataclass(frozen=True)
class Readings:
    """One quantity across the network."""

    values: FloatArray
    """By hour and station."""
    apart_km: FloatArray
    """By station and station."""
    height_m: FloatArray


@dataclass(frozen=True)
class Pairs:
    """By station and station, over the hours that both have."""

    hours: FloatArray
    mean_difference: FloatArray
    semivariance: FloatArray
    """Half the mean squared difference."""

    @classmethod
    def of(cls, values: FloatArray) -> "Pairs":
        # A product with `known` sums one station's values over the hours that the other has.
        known, plain = np.isfinite(values).astype(np.float64), np.nan_to_num(values)
        count, sums, squares = known.T @ known, plain.T @ known, (plain**2).T @ known
        squared_differences = squares + squares.T - 2 * plain.T @ plain
        divisor = np.maximum(count, 1)
        return cls(count, (sums - sums.T) / divisor, squared_differences / divisor / 2)


def _readings(stations: Sequence[Station]) -> dict[str, Readings]:
    """For each quantity that two stations have measured in the same hour."""
    stations = [station for station in stations if station.history.hours]
    if len(stations) < 2:
        return {}
    start_s = min(station.history.start_s for station in stations)
    end_s = max(station.history.end_s for station in stations)
    apart_km = distances_km([(station.latitude, station.longitude) for station in stations])
    known_m = [station.altitude_m for station in stations if np.isfinite(station.altitude_m)]
    height_m = altitudes_m(stations, float(np.median(known_m)) if known_m else 0)
    readings = {}
    for name, values in station_tables(stations, start_s, end_s).items():
        values = values[np.isfinite(values).sum(axis=1) >= 2]
        if len(values):
            readings[name] = Readings(values, apart_km, height_m)
    return readings


def judge_network(stations: Sequence[Station]) -> dict[str, Verdict]:
    return {name: judge(readings) for name, readings in _readings(stations).items()}


def network_variograms(stations: Sequence[Station]) -> dict[str, dict[str, list[float]]]:
    """For each quantity: `lag_km`, the `observed` semivariance, and each model's."""
    if len(stations) <= 2:
        return {}
    found = {}
    for name, readings in _readings(stations).items():
        lag_km, observed = semivariogram(readings.values, readings.apart_km)
        found[name] = {"lag_km": lag_km.tolist(), "observed": observed.tolist()}
        for way in fit_variograms(readings.values, readings.apart_km):
            found[name][way.model] = way.semivariance(lag_km).tolist()
    return found


def judge(readings: Readings) -> Verdict:
    def error(way: Interpolator) -> float:
        at_sea_level = readings.values - way.per_m * readings.height_m
        return leave_one_out_rmse(way, at_sea_level, readings.apart_km)

    errors = {way: error(way) for way in _candidates(readings)}
    ranked = sorted(errors, key=lambda way: errors[way])
    rmse = {"nearest": error(Interpolator("nearest")), "idw": errors[Interpolator("idw")]}
    for way in ranked:
        rmse.setdefault(way.model, errors[way])
    return Verdict(ranked[0], rmse | {"kriging": errors[ranked[0]]})


def _candidates(readings: Readings) -> list[Interpolator]:
    """Inverse distance and each variogram, without and with a correction for altitude."""
    values, apart_km, height_m = readings.values, readings.apart_km, readings.height_m
    if np.isfinite(values).any(axis=0).sum() < LEAST_TO_FIT:
        return [Interpolator("idw")]
    candidates = [Interpolator("idw"), *fit_variograms(values, apart_km)]
    if per_m := altitude_slope(values, height_m, apart_km):
        corrected = [Interpolator("idw"), *fit_variograms(values - per_m * height_m, apart_km)]
        candidates += [replace(way, per_m=per_m) for way in corrected]
    return candidates


def altitude_slope(values: FloatArray, height_m: FloatArray, apart_km: FloatArray) -> float:
    """From near pairs above all, so that a trend across the country does not pass for altitude."""
    pairs = Pairs.of(values)
    rise_m, weight = height_m[:, None] - height_m, pairs.hours / (apart_km + 10) ** 2
    spread = float((weight * rise_m**2).sum())
    return float((weight * rise_m * pairs.mean_difference).sum()) / spread if spread else 0.0


def semivariogram(values: FloatArray, apart_km: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Lags and their semivariance over all hours. Short lags get narrower classes."""
    pairs = Pairs.of(values)
    once = np.triu(pairs.hours > 0, 1)
    order = np.argsort(apart_km[once], kind="stable")
    hours = pairs.hours[once][order]
    class_starts = np.unique((np.linspace(0, 1, LAGS + 1)[:-1] ** 2 * len(order)).astype(int))

    def class_means(by_pair: FloatArray) -> FloatArray:
        totals = np.add.reduceat(by_pair[once][order] * hours, class_starts)
        return np.asarray(totals / np.add.reduceat(hours, class_starts))

    return class_means(apart_km), class_means(pairs.semivariance)


def fit_variograms(values: FloatArray, apart_km: FloatArray) -> list[Interpolator]:
    """Short lags weigh most, as they decide the kriging weights."""
    lag_km, observed = semivariogram(values, apart_km)
    if observed.max() <= 0 or lag_km.max() <= 0:
        return []
    weight = 1 / np.maximum(observed, 1e-3 * observed.max())
    ranges_km = np.geomspace(lag_km.max() / 30, 3 * lag_km.max(), 30).tolist()
    reaches = {"linear": [1.0], "power": np.linspace(0.1, 1.9, 19).tolist()}
    fitted = []
    for model, shape in SHAPES.items():
        trials = []
        for reach in reaches.get(model, ranges_km):
            design = np.column_stack([np.ones(len(lag_km)), shape(lag_km, reach)])
            (nugget, scale), misfit = nnls(design * weight[:, None], observed * weight)
            trials.append((misfit, Interpolator(model, float(nugget), float(scale), reach)))
        fitted.append(min(trials, key=lambda trial: trial[0])[1])
    return fitted


def leave_one_out_rmse(way: Interpolator, values: FloatArray, apart_km: FloatArray) -> float:
    errors = []
    for present, hours in patterns(values):
        between, known = apart_km[np.ix_(present, present)], values[np.ix_(hours, present)]
        if way.model in SHAPES and len(between) > LEAST_STATIONS:
            # Dubrule's identity gives every station's left-out error from one inverse.
            inverse = np.linalg.inv(way.system(between))[:-1, :-1]
            errors.append((known @ inverse / np.diag(inverse)).ravel())
        elif len(between) > 1:
            others = between + np.diag(np.full(len(between), np.inf))
            plain = way if way.model == "nearest" else Interpolator("idw")
            errors.append((known @ plain.weights(between, others) - known).ravel())
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
