"""Two sources of forecast weather, joined by cross-attention."""

from functools import partial

from edge.forecast.outside_weather.weather_to_power import SUN_FEATURES
from trainer.networks.shapes import Fusion
from trainer.recipes.archive import find_archive
from trainer.recipes.sequences import fit_network
from trainer.training.dataset import Dataset
from trainer.training.method import Fitted


def fit(data: Dataset, seed: int) -> Fitted:
    archive = find_archive(data, "fusion", 2)
    first = len(next(iter(archive.sources.values()))) + 1  # and whether it covers the hour
    return fit_network(archive, seed, partial(Fusion, first=first, shared=SUN_FEATURES))
