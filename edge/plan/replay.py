"""Runs a site's own history through the planner and a simulated plant, with the loop closed.

The forecaster and the planner see only what the controller would have logged under the policy.
"""

import csv
from collections.abc import Callable
from dataclasses import replace
from typing import TextIO

import numpy as np

from edge.arrays import FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.forecast.available import available_kw
from edge.forecast.curtailment import is_curtailed
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import LOOKBACK_S, Inputs
from edge.forecast.model import Model
from edge.hourly.forecast import HORIZON_H
from edge.hourly.history import History
from edge.plan import dispatch_rules
from edge.plan.advice import NO_LOAD
from edge.plan.optimiser import Optimiser
from edge.plan.problem import Horizon, build_problem
from edge.plan.simulator import Hour, Policy, Request, SimulatedPlant
from edge.powerhouse import fleet, load_forecast
from edge.powerhouse.battery import TINY_KW
from edge.site.settings import Site

PAST_H, LOAD_PAST_H = LOOKBACK_S // HOUR_S, 24 * load_forecast.DAYS
COLUMNS = (
    "time",
    "available_kw",
    "harvested_kw",
    "load_kw",
    "asked_kw",
    "generator_kw",
    "soc_pct",
    "unserved_kw",
)
# What the simulated plant logs in place of the real one.
SIMULATED = ("power_kw", "load_kw", "soc_pct", "battery_kw", "generator_kw", "curtailed")


class Replay:
    """Arrays start `PAST_H` hours before the replay, and end 48 hours after it."""

    def __init__(self, site: Site, model: Model | None, inputs: Inputs, since_s: int) -> None:
        self._site, self._inputs, self._forecaster = site, inputs, Forecaster(site, model)
        self.hours = (inputs.history.end_s - since_s) // HOUR_S
        self._real = real = inputs.history.window(
            since_s - LOOKBACK_S, inputs.history.end_s + HORIZON_H * HOUR_S
        )
        self._wall_clock_h = load_forecast.wall_clock_h(site, real.times_s)
        self._week_h = self._wall_clock_h.astype(np.int64)
        replayed = slice(PAST_H, PAST_H + self.hours)
        curtailed = is_curtailed(site, real)
        solar_kw = available_kw(site, real, curtailed)
        load_kw = load_forecast.load_or_typed_kw(site, real)
        other_kw = real.columns.get("other_kw", np.zeros(real.hours))
        self.filled_hours = int(np.isnan(solar_kw + load_kw + other_kw)[replayed].sum())
        self.reconstructed_hours = int(curtailed[replayed].sum())
        if np.isnan(load_kw[replayed]).all():
            raise UserError(NO_LOAD)
        if np.isnan(solar_kw[replayed]).all():
            raise UserError("there is no power_kw from --from on; choose an earlier date")
        self._solar_kw = np.maximum(gaps_filled(solar_kw), 0)
        self._load_kw = np.maximum(gaps_filled(load_kw), 0)
        self._other_kw = np.maximum(gaps_filled(other_kw), 0)
        self._log: dict[str, FloatArray] = {}

    def policies(self) -> dict[str, Policy]:
        policies: dict[str, Policy] = {
            "plan": self._planned,
            "load_following": dispatch_rules.load_following,
            "threshold": dispatch_rules.threshold,
            "perfect": self._foreseen,
        }
        if fleet.manual_lineup(self._site.generators):
            policies["careful"] = dispatch_rules.careful(self._load_kw, self._week_h % 24, PAST_H)
            policies["automatic"] = dispatch_rules.load_following
        return policies

    def run(self, name: str, on_hour: Callable[[], None] = lambda: None) -> SimulatedPlant:
        """`automatic` is load following as if every generator could start by itself."""
        policy = self.policies()[name]
        site = fleet.as_automatic(self._site) if name == "automatic" else self._site
        plant = SimulatedPlant(site)
        self._log = {column: self._real.column(column).copy() for column in SIMULATED}
        for hour in range(self.hours):
            row = PAST_H + hour
            net_load_kw = self._load_kw[row] - self._solar_kw[row] - self._other_kw[row]
            before_kwh = plant.stored_kwh
            done = plant.run_hour(net_load_kw, policy(plant, hour), self._week_h[row] % 24)
            self._write_log(row, done, (before_kwh + done.stored_kwh) / 2)
            on_hour()
        return plant

    def totals(self, plant: SimulatedPlant) -> dict[str, float]:
        shares = {"filled_share": self.filled_hours, "lifted_share": self.reconstructed_hours}
        return plant.totals() | {key: round(hours / self.hours, 5) for key, hours in shares.items()}

    def write_hours(self, plant: SimulatedPlant, stream: TextIO) -> None:
        """`soc_pct` is at each hour's end."""
        writer, full_kwh = csv.writer(stream, lineterminator="\n"), plant.battery.full_kwh
        writer.writerow(COLUMNS)
        for row, hour in enumerate(plant.hours, start=PAST_H):
            values = (
                self._solar_kw[row],
                self._harvested_kw(row, hour),
                self._load_kw[row],
                hour.asked_kw,
                hour.generator_kw,
                100 * hour.stored_kwh / full_kwh if full_kwh else None,
                hour.unserved_kw,
            )
            cells = ("" if value is None else round(float(value), 6) for value in values)
            writer.writerow([self._site.iso(self._real.start_s + HOUR_S * row), *cells])

    def _harvested_kw(self, row: int, hour: Hour) -> float:
        return max(float(self._solar_kw[row]) - hour.spilled_kw, 0)

    def _write_log(self, row: int, hour: Hour, mean_kwh: float) -> None:
        battery, harvested_kw = self._site.battery, self._harvested_kw(row, hour)
        logged = {
            "power_kw": harvested_kw,
            "load_kw": self._load_kw[row] - hour.unserved_kw,
            "soc_pct": 100 * mean_kwh / battery.capacity_kwh if battery else np.nan,
            "battery_kw": hour.battery_kw if battery else np.nan,
            "generator_kw": hour.generator_kw,
            # A charger's flag is logged only where the real one has shown that it has one.
            "curtailed": harvested_kw < self._solar_kw[row] - TINY_KW,
        }
        if np.isnan(self._real.column("curtailed")[row]):
            logged["curtailed"] = np.nan
        for name, value in logged.items():
            self._log[name][row] = value

    def _planned(self, plant: SimulatedPlant, hour: int) -> Request:
        if not self._site.generators:
            return Request()
        row = PAST_H + hour
        log = self._log_before(row)
        inputs = replace(self._inputs, history=log)
        solar_kw = self._forecaster.issue_many(inputs, np.array([log.end_s]))[0]
        demand = load_forecast.demand_from(
            log.clipped(since_s=log.end_s - load_forecast.DAYS * DAY_S),
            self._week_h[row - LOAD_PAST_H : row + HORIZON_H],
            self._site.daily_load_kw,
        )
        if demand is None:
            return Request()
        clock_h = self._wall_clock_h[row : row + HORIZON_H]
        return self._first_request(plant, Horizon(clock_h, solar_kw, demand))

    def _log_before(self, row: int) -> History:
        """What the controller would have logged by the start of this row."""
        columns, first = {**self._real.columns, **self._log}, row - PAST_H
        past = {name: column[first:row] for name, column in columns.items()}
        return History(self._real.start_s + HOUR_S * first, PAST_H, past)

    def _foreseen(self, plant: SimulatedPlant, hour: int) -> Request:
        if not self._site.generators:
            return Request()
        ahead = slice(PAST_H + hour, PAST_H + min(hour + HORIZON_H, self.hours))
        demand = load_forecast.Demand.certain(self._load_kw[ahead], self._other_kw[ahead])
        horizon = Horizon(self._wall_clock_h[ahead], self._solar_kw[ahead, None], demand)
        return self._first_request(plant, horizon)

    def _first_request(self, plant: SimulatedPlant, horizon: Horizon) -> Request:
        problem = build_problem(self._site, horizon, plant.stored_kwh, plant.commitment)
        step = next(Optimiser(problem).steps())
        return Request(step.asked, step.asked_kw)


def fuel_saved_pct(totals_by_policy: dict[str, dict[str, float]], policy: str) -> float:
    """Against automatic load following, which is `load_following` where nothing is manual."""
    usual_l = totals_by_policy.get("automatic", totals_by_policy["load_following"])["fuel_l"]
    return 100 * (1 - totals_by_policy[policy]["fuel_l"] / usual_l) if usual_l > 0 else 0


def gaps_filled(values: FloatArray) -> FloatArray:
    """Each missing hour takes the same hour of the day as many days before the gap as it lies
    inside it, so that a long gap has real weather. No forecast has a part in this."""
    days = np.pad(values, (0, -len(values) % 24), constant_values=np.nan).reshape(-1, 24)
    for same_hour in days.T:
        known, missing = np.flatnonzero(np.isfinite(same_hour)), np.flatnonzero(np.isnan(same_hour))
        if not len(known):
            continue
        known_before = np.searchsorted(known, missing)
        # A gap at the very start is mirrored forward instead, from the first known day.
        days_into_gap = missing - known[np.maximum(known_before - 1, 0)]
        mirrored = np.abs(known_before - days_into_gap) % len(known)
        same_hour[missing] = same_hour[known[mirrored]]
    return np.asarray(np.nan_to_num(days.ravel()[: len(values)]))
