"""Seven dense blocks on each hour of forecast weather."""

from trainer.networks.fitting import Schedule
from trainer.networks.shapes import Ann7
from trainer.recipes.archive import find_archive
from trainer.recipes.sequences import fit_network
from trainer.training.dataset import Dataset
from trainer.training.method import Fitted

# The loss and the schedule are as published.
PLAN = Schedule(epochs=200, batch=64, rate=5e-4, is_absolute=True, weight_decay=0.01, slow_after=40)


def fit(data: Dataset, seed: int) -> Fitted:
    return fit_network(find_archive(data, "ann7"), seed, Ann7, PLAN, is_hourly=True)
