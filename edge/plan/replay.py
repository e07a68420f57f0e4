"""Runs a site's own history through the planner and a simulated plant."""

from collections.abc import Callable

import numpy as np

from edge.arrays import FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.forecast.curtailment import is_curtailed
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import Inputs
from edge.forecast.model import Model
from edge.forecast.result import HORIZON_H
from edge.plan import load
from edge.plan.advice import NO_LOAD
from edge.plan.optimiser import Optimiser
from edge.plan.planner import pose
from edge.plan.plant import Plant, Policy, load_following, simulate, threshold
from edge.site.settings import Site

PAST_H = 24 * load.DAYS


class Replay:
    def __init__(self, site: Site, model: Model | None, inputs: Inputs, since_s: int) -> None:
        self._site = site
        history = inputs.history.window(since_s, inputs.history.end_s)
        self.hours = history.hours
        self._power_kw = Forecaster(site, model).issue_many(inputs, history.times_s)
        wide = inputs.history.window(
            since_s - load.DAYS * DAY_S, history.end_s + HORIZON_H * HOUR_S
        )
        self._week_h, self._metered_kw = (
            load.local_hours(site, wide.times_s),
            wide.column("load_kw"),
        )
        if site.daily_load_kw is None and np.isnan(history.column("load_kw")).all():
            raise UserError(NO_LOAD)
        # Gaps, and hours in which the array was held down, are made up from the forecasts.
        solar_kw, load_kw = history.column("power_kw"), history.column("load_kw").copy()
        gaps = np.isnan(solar_kw) | (np.isnan(load_kw) & (site.daily_load_kw is None))
        self.guessed_hours = int(gaps.sum())
        is_doubtful = np.isnan(solar_kw) | is_curtailed(site, history)
        solar_kw = np.where(is_doubtful, np.fmax(solar_kw, self._power_kw[:, 0, 0]), solar_kw)
        for hour in np.flatnonzero(np.isnan(load_kw)).tolist():
            load_kw[hour] = self._loads_kw(hour)[0][0]
        self._solar_kw, self._load_kw = np.maximum(solar_kw, 0), np.maximum(load_kw, 0)

    def policies(self) -> dict[str, Policy]:
        return {
            "plan": self._planned,
            "load_following": load_following,
            "threshold": threshold,
            "perfect": self._foreseen,
        }

    def run(self, policy: Policy, on_hour: Callable[[], None]) -> dict[str, float]:
        def counted(plant: Plant, hour: int) -> tuple[int, float]:
            on_hour()
            return policy(plant, hour)

        return simulate(self._site, self._load_kw - self._solar_kw, counted).totals()

    def _loads_kw(self, hour: int) -> tuple[FloatArray, FloatArray]:
        past_kw = self._metered_kw[hour : hour + PAST_H]
        week_h = self._week_h[hour : hour + PAST_H + HORIZON_H]
        nothing_kw = np.zeros(HORIZON_H)
        return load.load_from(past_kw, week_h, self._site.daily_load_kw) or (nothing_kw, nothing_kw)

    def _planned(self, plant: Plant, hour: int) -> tuple[int, float]:
        return self._first_step(plant, hour, self._power_kw[hour], self._loads_kw(hour))

    def _foreseen(self, plant: Plant, hour: int) -> tuple[int, float]:
        solar_kw, load_kw = (
            each[hour : hour + HORIZON_H] for each in (self._solar_kw, self._load_kw)
        )
        power_kw = np.repeat(solar_kw[:, None], 2, axis=1)  # the mean, and one sky
        return self._first_step(plant, hour, power_kw, (load_kw, load_kw))

    def _first_step(
        self, plant: Plant, hour: int, power_kw: FloatArray, loads_kw: tuple[FloatArray, FloatArray]
    ) -> tuple[int, float]:
        if not self._site.generators:
            return 0, 0
        week_h = self._week_h[hour + PAST_H :][: len(power_kw)]
        problem = pose(self._site, week_h, power_kw, loads_kw, plant.stored_kwh, plant.mode)
        step = next(Optimiser(problem).steps())
        return (0, 0) if step.is_standby else (step.crew, step.generator_kw)
