"""What the optimiser is asked: the plant, the coming hours and their risks."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.hourly.forecast import MEAN, P10, P50, P90
from edge.plan.commitment import Commitment
from edge.powerhouse import fleet
from edge.powerhouse.battery import BatteryModel
from edge.powerhouse.load_forecast import Demand
from edge.site.settings import Site

# Four scenarios from dull to bright: each one's probability, and how far it lies from P50 toward
# P10 (-1) or P90 (1), as for a normal distribution.
SCENARIO_ODDS = np.array([0.16, 0.34, 0.34, 0.16])
SCENARIO_OFFSETS = np.array([-1.17, -0.35, 0.35, 1.17])
SAME_SCENARIO = np.eye(len(SCENARIO_ODDS))
# The rest was chosen by replaying training periods. The chance that a scenario lasts another hour:
PERSISTENCE_BY_DAY, PERSISTENCE_BY_NIGHT = 0.68, 0.9
# Over some hours the load drifts with the scenario, by this much of its hourly error.
LOAD_DRIFT, LOAD_DRIFT_H = 0.7, 4
# In any one scenario, an hour's sun is off by about the first share. A blackout needs the far tail,
# which for the sun is as short as that of the second.
SOLAR_ERROR, FAR_SOLAR_ERROR = 0.22, 0.06


@dataclass(frozen=True)
class Horizon:
    """What is expected of the coming hours."""

    wall_clock_h: FloatArray
    """As each hour begins; see `load_forecast.wall_clock_h`."""
    solar_kw: FloatArray
    """[hour, column]: a forecast's mean, P10, P50 and P90, or one column if the sun is certain."""
    demand: Demand
    first_duration_h: float = 1.0


@dataclass(frozen=True)
class Problem:
    """Arrays run over the hours. The net load is the load less sun, wind and water."""

    battery: BatteryModel
    generators: fleet.Generators
    stored_kwh: float
    commitment: Commitment
    duration_h: FloatArray
    """1, but for a first hour that has begun."""
    net_load_kw: FloatArray
    """As expected."""
    scenario_net_load_kw: FloatArray
    """[hour, scenario], with just one scenario if the future is certain."""
    persistence: FloatArray
    """The chance that the scenario is still that of the hour before."""
    error_scale_kw: FloatArray
    """The scale of the net load's Laplace-distributed error within any one scenario."""
    p10_net_load_kw: FloatArray
    """With P10 sun and a high load."""
    allowed: IntArray
    """The lineup of all generators that are outside their quiet hours."""
    switchable: IntArray
    """The lineup of those that can be started or stopped as the hour begins."""

    @property
    def hours(self) -> int:
        return len(self.duration_h)

    @property
    def scenarios(self) -> int:
        return int(self.scenario_net_load_kw.shape[1])

    @property
    def is_certain(self) -> bool:
        return self.scenarios == 1

    @property
    def is_below_floor(self) -> bool:
        return self.battery.is_below_floor(self.stored_kwh)

    def transition_odds(self, hour: int) -> FloatArray:
        """[scenario of the hour before, scenario of this one]: the scenarios' Markov chain."""
        if self.is_certain:
            return np.ones((1, 1))
        lasts = self.persistence[hour]
        return np.asarray(lasts * SAME_SCENARIO + (1 - lasts) * SCENARIO_ODDS)

    def deficit_kw(self, hour: int, stored_kwh: float) -> float:
        """What the battery cannot carry of the expected net load."""
        net_load_kw, duration_h = self.net_load_kw[hour], self.duration_h[hour]
        return float(self.battery.deficit_kw(stored_kwh, net_load_kw, duration_h))


def build_problem(
    site: Site, horizon: Horizon, stored_kwh: float, commitment: Commitment
) -> Problem:
    generators, demand = site.generators, horizon.demand
    load_kw, mean_solar_kw = demand.load_kw - demand.other_kw, horizon.solar_kw[:, MEAN]
    if horizon.solar_kw.shape[1] == 1:
        scenario_net_load_kw = load_kw[:, None] - horizon.solar_kw
        p10_solar_kw, error_scale_kw = mean_solar_kw, np.zeros(len(load_kw))
    else:
        scenario_load_kw = load_kw[:, None] - _load_relief_kw(demand)
        scenario_net_load_kw = scenario_load_kw - _scenario_solar_kw(horizon.solar_kw)
        p10_solar_kw = horizon.solar_kw[:, P10]
        solar_error = FAR_SOLAR_ERROR if fleet.manual_lineup(generators) else SOLAR_ERROR
        error_scale_kw = np.hypot(demand.error_scale_kw, solar_error * mean_solar_kw)
    persistence = np.where(mean_solar_kw[:-1] > 0, PERSISTENCE_BY_DAY, PERSISTENCE_BY_NIGHT)
    # An hour that straddles two of the wall clock's is quiet if either is.
    first_hour = np.floor(horizon.wall_clock_h).astype(np.int64) % 24
    second_hour = np.ceil(horizon.wall_clock_h).astype(np.int64) % 24
    allowed = fleet.allowed_by_hour(generators)
    return Problem(
        battery=BatteryModel.of(site.battery),
        generators=generators,
        stored_kwh=stored_kwh,
        commitment=commitment,
        duration_h=np.append(horizon.first_duration_h, np.ones(len(load_kw) - 1)),
        net_load_kw=load_kw - mean_solar_kw,
        scenario_net_load_kw=scenario_net_load_kw,
        persistence=np.append(0, persistence),
        error_scale_kw=error_scale_kw,
        p10_net_load_kw=load_kw + demand.margin_kw - p10_solar_kw,
        allowed=allowed[first_hour] & allowed[second_hour],
        switchable=fleet.switchable_by_hour(generators)[first_hour],
    )


def _scenario_solar_kw(forecast_kw: FloatArray) -> FloatArray:
    """[hour, scenario]: spread around P50, then scaled so that their mean is the forecast's."""
    mean_kw = forecast_kw[:, MEAN]
    p10_kw, p50_kw, p90_kw = (forecast_kw[:, [column]] for column in (P10, P50, P90))
    reach_kw = np.where(SCENARIO_OFFSETS < 0, p50_kw - p10_kw, p90_kw - p50_kw)
    solar_kw = np.maximum(p50_kw + SCENARIO_OFFSETS * reach_kw, 0)
    scale = (mean_kw + 1e-9) / (solar_kw @ SCENARIO_ODDS + 1e-9)
    return np.asarray(solar_kw * scale[:, None])


def _load_relief_kw(demand: Demand) -> FloatArray:
    """[hour, scenario]: how far the load is below its forecast. In the dull ones it is above."""
    lead_h = np.arange(1, len(demand.load_kw) + 1)
    drift_kw = demand.error_scale_kw * (1 - np.exp(-lead_h / LOAD_DRIFT_H))
    return np.asarray(LOAD_DRIFT * np.outer(drift_kw, SCENARIO_OFFSETS), dtype=np.float64)
