"""The one feature function, which training, backtests and the daemon all call."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from edge.arrays import FloatArray, Tensor
from edge.forecast.features.island import WINDOWS_H, island_features
from edge.forecast.features.recent import recent_features
from edge.forecast.features.target import target_features
from edge.forecast.features.timeline import Timeline
from edge.forecast.features.weather_state import state_features

# `Tensor` is here for methods of release 0.1.
__all__ = ["GROUPS", "Features", "Tensor", "build_features"]

# A graph asks for a group by giving an input its name.
GROUPS: dict[str, Callable[[Timeline], dict[str, FloatArray]]] = {
    "state": state_features,
    "target": target_features,
    "recent": recent_features,
    **{f"island_{hours}h": partial(island_features, window_h=hours) for hours in WINDOWS_H},
}


@dataclass(frozen=True)
class Features:
    names: tuple[str, ...]
    values: Tensor
    """The first axis runs over issues and the last over `names`."""

    def __getitem__(self, name: str) -> Tensor:
        return self.values[..., self.names.index(name)]


def build_features(timeline: Timeline, groups: Iterable[str]) -> dict[str, Features]:
    built = {group: GROUPS[group](timeline) for group in groups}
    return {
        group: Features(tuple(columns), np.stack(list(columns.values()), -1, dtype=np.float32))
        for group, columns in built.items()
    }
