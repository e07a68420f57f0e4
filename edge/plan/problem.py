"""What the optimiser is asked: the plant, the coming hours and their risks."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.plan.commitment import (
    Commitment,
)
from edge.powerhouse import fleet
from edge.powerhouse.battery import BatteryModel
from edge.powerhouse.load_forecast import Demand
from edge.site.settings import Generator, Site

# Four skies from dull to bright: each one's odds, and how far it lies from P50 toward P10 (-1) or
# P90 (1), as for a normal distribution.
SKY_ODDS, SKY_PLACES = np.array([0.16, 0.34, 0.34, 0.16]), np.array([-1.17, -0.35, 0.35, 1.17])
# The rest was chosen by replaying training periods. The chance that a sky stays for another hour:
SKY_LASTS_BY_DAY, SKY_LASTS_BY_NIGHT = 0.68, 0.9
# Over some hours the load drifts with the sky, by this much of its hourly surprise.
LOAD_WITH_SKY, LOAD_DRIFT_H = 0.7, 4
# Under any one sky, an hour's sun is off by about the first share. A blackout needs the far tail,
# which for the sun is as short as that of the second.
SUN_SURPRISE, FAR_SUN_SURPRISE = 0.22, 0.06


@dataclass(frozen=True)
class Problem:
    """Arrays run over the hours. A need is the load less sun, wind and water."""

    storage: BatteryModel
    generators: tuple[Generator, ...]
    stored_kwh: float
    mode: Commitment
    duration_h: FloatArray
    """1, but for a first hour that has begun."""
    need_kw: FloatArray
    """As expected."""
    sky_need_kw: FloatArray
    """With a column for each sky; or just one if it is certain."""
    sky_lasts: FloatArray
    """The chance that the sky is still that of the hour before."""
    surprise_kw: FloatArray
    """The scale of the need's error under any one sky."""
    dull_need_kw: FloatArray
    """With a high load and P10 sun."""
    allowed: IntArray
    """The lineup of all generators that are outside their quiet hours."""
    switchable: IntArray
    """The lineup of those that can be started or stopped as the hour begins."""

    @property
    def is_below_floor(self) -> bool:
        return self.storage.is_below_floor(self.stored_kwh)

    def sky_odds(self, hour: int) -> FloatArray:
        """From each sky of the hour before, in rows, to each of this one."""
        if self.sky_need_kw.shape[1] == 1:
            return np.ones((1, 1))
        lasts = self.sky_lasts[hour]
        return np.asarray(lasts * np.eye(len(SKY_ODDS)) + (1 - lasts) * SKY_ODDS)


def pose(
    site: Site,
    week_h: FloatArray,
    power_kw: FloatArray,
    demand: Demand,
    stored_kwh: float,
    mode: Commitment,
    first_duration_h: float = 1.0,
) -> Problem:
    """`week_h` is the wall clock as each hour begins.

    `power_kw` has a forecast's columns, or a single one if the sun is certain.
    """
    generators, storage, hours = site.generators, BatteryModel.of(site.battery), len(week_h)
    used_kw, solar_kw = demand.load_kw - demand.other_kw, power_kw[:, 0]
    if power_kw.shape[1] == 1:
        sky_need_kw, low_sun_kw, surprise_kw = used_kw[:, None] - power_kw, solar_kw, 0 * solar_kw
    else:
        low_sun_kw, (p10_kw, p50_kw, p90_kw) = power_kw[:, 1], power_kw.T[1:, :, None]
        reach_kw = np.where(SKY_PLACES < 0, p50_kw - p10_kw, p90_kw - p50_kw)
        skies_kw = np.maximum(p50_kw + SKY_PLACES * reach_kw, 0)
        skies_kw = skies_kw * ((solar_kw + 1e-9) / (skies_kw @ SKY_ODDS + 1e-9))[:, None]
        drift_kw = demand.surprise_kw * (1 - np.exp(-np.arange(1, hours + 1) / LOAD_DRIFT_H))
        sky_need_kw = used_kw[:, None] - LOAD_WITH_SKY * np.outer(drift_kw, SKY_PLACES) - skies_kw
        share = FAR_SUN_SURPRISE if fleet.manual_lineup(generators) else SUN_SURPRISE
        surprise_kw = np.hypot(demand.surprise_kw, share * solar_kw)
    sky_lasts = np.where(solar_kw[:-1] > 0, SKY_LASTS_BY_DAY, SKY_LASTS_BY_NIGHT)
    # An hour that straddles two of the wall clock's is quiet if either is.
    begins_h, ends_h = (each(week_h).astype(np.int64) % 24 for each in (np.floor, np.ceil))
    allowed = fleet.allowed_by_hour(generators)
    return Problem(
        storage=storage,
        generators=generators,
        stored_kwh=stored_kwh,
        mode=mode,
        duration_h=np.append(first_duration_h, np.ones(hours - 1)),
        need_kw=used_kw - solar_kw,
        sky_need_kw=sky_need_kw,
        sky_lasts=np.append(0, sky_lasts),
        surprise_kw=surprise_kw,
        dull_need_kw=used_kw + demand.margin_kw - low_sun_kw,
        allowed=allowed[begins_h] & allowed[ends_h],
        switchable=fleet.switchable_by_hour(generators)[begins_h],
    )
