"""Power from the same hour's observed weather."""

import numpy as np

from edge.arrays import FloatArray, IntArray, Tensor
from edge.forecast.normals import YEAR_S, year_phase
from trainer.learners.trees import BoostedTrees
from trainer.training.dataset import Dataset
from trainer.training.method import MissingInputError

# An hour with less power, as a share of capacity, counts as one with none. As published.
PRODUCING_SHARE = 0.01


def measured_rows(data: Dataset, name: str) -> IntArray:
    """The timeline's hours that have both power and irradiance."""
    timeline = data.timeline
    if "ghi_wm2" not in timeline.sensors:
        raise MissingInputError(
            f"{name} needs measured ghi_wm2, or for forecasting an archive of forecasts in weather/"
        )
    return np.flatnonzero(np.isfinite(timeline.share + timeline.history.column("ghi_wm2")))


def own_rows(data: Dataset, sensors: tuple[str, ...]) -> Tensor:
    """Each hour's sensors, sun and date. The date lets trees follow a plant and sensors
    that age."""
    timeline, times_s = data.timeline, data.timeline.history.times_s
    turn = 2 * np.pi * year_phase(times_s)
    clear_sky_index = timeline.history.column("ghi_wm2") / np.maximum(timeline.sky.ghi_wm2, 30)
    columns = [
        *(timeline.history.column(name) for name in sensors),
        *timeline.sun_direction,
        clear_sky_index,
        np.cos(turn),
        np.sin(turn),
        times_s / YEAR_S,
    ]
    return np.column_stack(columns).astype(np.float32)


def estimate_own(data: Dataset, tested: Dataset, seed: int) -> dict[str, FloatArray]:
    """The default's estimate: the mean of trees that aim at the median and at the mean."""
    usable, sensors = measured_rows(data, "estimation"), data.timeline.sensors
    goal = data.timeline.share * data.timeline.derate
    usable = usable[goal[usable] > PRODUCING_SHARE]
    rows, asked = own_rows(data, sensors)[usable], own_rows(tested, sensors)
    settings = {"max_iter": 300, "learning_rate": 0.05, "min_samples_leaf": 30, "max_features": 0.5}

    def estimated(loss: str) -> FloatArray:
        trees = BoostedTrees(seed, loss=loss, **settings)
        return trees.fit(rows, goal[usable], np.ones(len(rows))).predict(asked)

    median, mean = estimated("absolute_error"), estimated("squared_error")
    share = np.average([median, mean], axis=0, weights=(3, 1))
    return {"all inputs": share * tested.timeline.sky.sun_is_up}
