"""The JSON that travels with a model's graph: its records, and their reading and writing."""

import json
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from edge.arrays import FloatArray
from edge.forecast.array_response import SUNLIGHT_TERMS
from edge.forecast.features.timeline import SiteKnowledge
from edge.forecast.json_records import STORES_NULL, read_record, stored_fields, to_json
from edge.forecast.learned import Learned, SelfTest
from edge.forecast.normals import Normals
from edge.forecast.outside_weather.archived import STACK_TERMS
from edge.forecast.shipped.climate import season_terms
from edge.forecast.spread import CLASSES, LEVELS, Spread
from edge.hourly.forecast import HORIZON_H
from edge.outside.kriging import SHAPES
from edge.outside.outlook import SKIES
from edge.site.settings import Site

# Format 2 adds `Learned.blend`, without which an older controller would misuse the graph.
FORMAT_VERSION = 2


class NewerFormatError(Exception):
    pass


@dataclass(frozen=True)
class ModelInfo:
    id: str
    method: str
    trained_from_s: int
    trained_until_s: int
    gain_pct: float | None = None
    """Its cut in validation RMSE against no training, from the site's own sensors."""
    modelled_source: str | None = None
    """The modelled weather that gave it the site's climate."""


@dataclass(frozen=True)
class TrainedSite:
    """Every setting that a model depends on, as it was at training."""

    name: str
    latitude: float
    longitude: float
    timezone: str
    standard_offset_s: int
    capacity_kw: float
    altitude_m: float | None = None
    """None in a model of release 0.1, which noted neither this nor the array's direction."""
    tilt_deg: float | None = field(default=None, metadata={STORES_NULL: True})
    azimuth_deg: float | None = field(default=None, metadata={STORES_NULL: True})

    @classmethod
    def of(cls, site: Site) -> "TrainedSite":
        return cls(**{setting.name: getattr(site, setting.name) for setting in fields(cls)})


@dataclass(frozen=True)
class ValidationScores:
    validation_nrmse_pct: dict[str, float] | None = None
    """By band of leads."""
    gain_pct: float | None = None


@dataclass(frozen=True)
class Manifest:
    method: str
    seed: int
    site: TrainedSite
    trained_from_s: int
    trained_until_s: int
    sensors: tuple[str, ...]
    features: dict[str, list[str]]
    """For each of the graph's inputs, the names of its columns."""
    normals: Normals
    spread: Spread
    learned: Learned
    scores: ValidationScores
    choices: dict[str, Any]
    """What validation chose. It is for people to read, and steers nothing."""
    self_test: SelfTest

    @property
    def knowledge(self) -> SiteKnowledge:
        return SiteKnowledge(self.normals, self.sensors, self.learned)

    def to_json(self) -> str:
        return to_json({"format": FORMAT_VERSION, **stored_fields(self)})

    @classmethod
    def from_json(cls, text: str) -> "Manifest":
        """A ValueError names the entry that is damaged."""
        stored = json.loads(text)
        if read_record(_Version, stored, "manifest").format > FORMAT_VERSION:
            raise NewerFormatError
        manifest = read_record(cls, stored)
        site = manifest.site
        if not np.isfinite([site.latitude, site.longitude, site.capacity_kw]).all():
            raise ValueError("site has a number that is not finite")
        _check_normals(manifest.normals)
        _check_spread("spread", manifest.spread)
        _check_plant(manifest.learned)
        _check_outside_weather(manifest.learned)
        return manifest


@dataclass(frozen=True)
class _Version:
    format: int


def _check_shape(name: str, table: FloatArray, *lengths: int | None) -> None:
    """An axis whose length is given as None may have any but 0."""
    fits = table.ndim == len(lengths) and all(
        found > 0 if wanted is None else found == wanted
        for found, wanted in zip(table.shape, lengths, strict=True)
    )
    if not fits:
        raise ValueError(f"{name} has the wrong shape")


def _check_normals(normals: Normals) -> None:
    _check_shape("normals.clear", normals.clear, None, 24)
    _check_shape("normals.usual", normals.usual, *normals.clear.shape)


def _check_spread(name: str, spread: Spread) -> None:
    _check_shape(f"{name}.expected", spread.expected, CLASSES, None)
    _check_shape(f"{name}.quantiles", spread.quantiles, *spread.expected.shape, len(LEVELS))


def _check_plant(learned: Learned) -> None:
    for quantity, interpolator in (learned.kriging or {}).items():
        if interpolator.model not in (*SHAPES, "idw", "nearest"):
            raise ValueError(f"learned.kriging.{quantity} names no known variogram")
    for sensor, slopes in (learned.sunlight or {}).items():
        _check_shape(f"learned.sunlight.{sensor}", slopes, SUNLIGHT_TERMS)
    if climate := learned.climate:
        terms = season_terms(np.zeros(1, dtype=np.int64)).shape[-1]
        _check_shape("learned.modelled.coefficients", climate.coefficients, terms)
    if blend := learned.blend:
        _check_shape("learned.blend.weights", blend.weights, HORIZON_H)
        _check_shape("learned.blend.seasons_seen", blend.seasons_seen, None)


def _check_outside_weather(learned: Learned) -> None:
    if outlook := learned.outlook:
        _check_shape("learned.outlook.index", outlook.index, len(SKIES))
    if sky := learned.sky:
        terms = len(sky.terms)
        _check_shape("learned.sky.mean", sky.mean, terms)
        _check_shape("learned.sky.gram", sky.covariance, terms, terms)
        _check_shape("learned.sky.moment", sky.covariance_with_index, terms)
    if archive := learned.archive:
        _check_shape("learned.weather.stack", archive.stack, HORIZON_H, STACK_TERMS)
        _check_spread("learned.weather.spread", archive.spread)
    if power := learned.weather_to_power:
        outputs = HORIZON_H * (len(power.levels) if power.levels else 1)
        _check_shape("learned.driver.self_test.output", power.self_test.output, None, outputs)
        if power.spread:
            _check_spread("learned.driver.spread", power.spread)
