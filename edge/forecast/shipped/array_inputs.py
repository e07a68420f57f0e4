"""The array network's inputs: what each hour of the day has given in the last eight weeks.

Throttled hours are lower bounds, so the highest values say most. From those, the sun's path and
the region's climate, the network tells the array's clear-sky power and its usual power.

Tables run over days and then the 24 hours from the sun's midnight.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.normals import solstice_angle
from edge.forecast.shipped.plant_history import DAWN_SHARE, PlantHistory
from edge.forecast.windows import DayGrid, earlier, or_zero

WINDOW_DAYS = 56
# A day's inputs skip the two days before it, so that they are known 48 hours ahead.
SKIPPED_DAYS = 2
# Where the day's profile is sampled, from sunrise (-1) to sunset (1).
PROFILE = (-0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75)

Named = Iterator[tuple[str, FloatArray]]


@dataclass(frozen=True)
class ArrayInputs:
    rows: IntArray
    """The daylight hours of the history that are described."""
    columns: dict[str, FloatArray]
    scale: FloatArray
    """The share of capacity that an output of 1 stands for."""


def array_inputs(log: PlantHistory, first_row: int = 0) -> ArrayInputs:
    rows = first_row + np.flatnonzero(log.sky.sun_is_up[first_row:])
    past = _Past(log, rows)
    columns = {**dict(past.means()), **dict(past.peaks()), **dict(past.sensors())}
    columns["size"] = np.log(past.size[past.day]).clip(-1.2, 1)
    columns |= _sun(log, rows)
    return ArrayInputs(rows, columns, log.generic[rows] * past.size[past.day])


class _Past:
    """For each described hour, statistics of earlier days. Powers are over `size` and generic."""

    def __init__(self, log: PlantHistory, rows: IntArray) -> None:
        grid = log.grid
        self._log, self._first_day = log, int(grid.day[rows[0]]) if len(rows) else 0
        self.day, self._hour = np.divmod(rows + grid.first_hour - 24 * self._first_day, 24)
        self._generic = grid.table(log.generic, 0)
        self._share = grid.table(np.where(log.sky.sun_is_up, log.measured, np.nan))
        self._light = np.where(np.isnan(self._share), 0, self._generic)
        self._held = grid.table(log.curtailed, 0)
        self._index = self._share / np.where(self._generic > 0, self._generic, np.nan)
        self._ranked = {days: self._sorted(self._index, days) for days in (7, 21, WINDOW_DAYS)}

        second = np.fmax(self._ranked[21][..., 1], 0.9 * self._ranked[7][..., 0])
        seen = self._sum(self._light, 10) ** 2 * np.isfinite(second)
        total = seen.sum(axis=1)
        self.size = np.maximum((np.nansum(seen * second, axis=1) + 0.05) / (total + 0.05), 0.02)

    def _sum(self, table: FloatArray, half_life_days: float) -> FloatArray:
        weights = _fading(len(table), self._first_day, half_life_days)
        return weights @ or_zero(table)

    def _sorted(self, table: FloatArray, days: int) -> FloatArray:
        """The earlier days' values along a new last axis, highest first and NaN last."""
        lagged = earlier(table, SKIPPED_DAYS).astype(np.float32)
        return -np.sort(-DayGrid.preceding(lagged, days)[self._first_day :])

    def _at(self, table: FloatArray, hours_later: int = 0) -> FloatArray:
        return np.asarray(table[self.day, (self._hour + hours_later) % 24])

    def _ratios(self, name: str, top: FloatArray, bottom: FloatArray, prior: float) -> Named:
        """For the hour of day and for the whole day, each drawn toward what stands above it."""
        whole = (top.sum(axis=1) + 0.5 * prior) / (bottom.sum(axis=1) + 0.5)
        hourly = (top + 0.03 * whole[:, None]) / (bottom + 0.03)
        yield f"{name}:day", whole[self.day]
        yield f"{name}:hour", self._at(hourly)

    def means(self) -> Named:
        is_free, size = self._held == 0, self.size[:, None]
        for days in (3, 10, 40):
            light = self._sum(self._light, days)
            yield from self._ratios(
                f"harvest{days}", self._sum(self._share, days) / size, light, 0.7
            )
            held = self._sum(self._held * self._light, days)
            yield from self._ratios(f"held{days}", held, light, 0)
            if days > 3:
                free = self._sum(self._share * is_free, days) / size
                free_light = self._sum(self._light * is_free, days)
                yield from self._ratios(f"free{days}", free, free_light, 0.7)
        held_share = 1 - self._free_share
        yield "held:before", self._at(held_share, -1)
        yield "held:after", self._at(held_share, 1)
        yield from self._profile("held", held_share)
        seen_days = self._at(self._sum(np.sign(self._light), 1000))
        yield "seen", seen_days / WINDOW_DAYS
        yield "seen:first_days", np.exp(-seen_days / 3)

    def peaks(self) -> Named:
        size = self.size[:, None]
        free = self._sorted(np.where(self._held == 0, self._index, np.nan), WINDOW_DAYS)
        tables = {
            "best7": self._ranked[7][..., 0],
            "best21": self._ranked[21][..., 0],
            "third21": self._ranked[21][..., 2],
            "best": self._ranked[WINDOW_DAYS][..., 0],
            "fourth": self._ranked[WINDOW_DAYS][..., 3],
            "twelfth": self._ranked[WINDOW_DAYS][..., 11],
            "free_best": free[..., 0],
            "free_fourth": free[..., 3],
        }
        tables = {name: np.minimum(or_zero(t) / size, 4) for name, t in tables.items()}
        for name, table in tables.items():
            yield name, self._at(table)
        mirrored = (round(2 * self._noon) - self._hour) % 24
        for name in ("best21", "fourth", "free_best"):
            for later in (-2, -1, 1, 2):
                yield f"{name}:{later:+}h", self._at(tables[name], later)
            yield f"{name}:mirrored", tables[name][self.day, mirrored]
        yield from self._profile("best21", tables["best21"])
        yield from self._profile("fourth", tables["fourth"])
        yield from self._fitted_plane(tables["third21"], tables["fourth"], tables["free_fourth"])

    def _fitted_plane(self, recent: FloatArray, peak: FloatArray, free_peak: FloatArray) -> Named:
        """A plane's power is linear in the sun's direction. Fitted to the hours whose peaks are
        free, mostly early and late ones, it tells of the throttled hours between them."""
        log, days = self._log, slice(self._first_day, None)
        generic = self._generic[days]
        beam = log.sky.direct_wm2.mean(axis=-1) / 1000
        sideways, upward = (
            log.grid.table(beam * each.mean(axis=-1), 0)[days] / np.maximum(generic, DAWN_SHARE)
            for each in (log.sky.east, log.sky.up)
        )
        terms = np.stack([np.ones(generic.shape), sideways, upward - 1], axis=-1)
        weight = np.sqrt(generic) * (free_peak / np.maximum(peak, 0.01)) ** 6 * self._free_share
        weighted = (terms * weight[..., None]).transpose(0, 2, 1)
        gram = weighted @ terms + np.diag([0.01, 0.05, 0.1])
        slopes = np.linalg.solve(gram, weighted @ (np.maximum(peak, recent) - 1)[..., None])
        fitted = 1 + (terms @ slopes)[..., 0]
        yield "plane", self._at(fitted)
        yield "plane:turn", self._at(sideways * slopes[:, 1])
        yield "plane:support", self._at(weight)
        for place, name in enumerate(("gain", "east", "flat")):
            yield f"plane:{name}", slopes[self.day, place, 0]

    @cached_property
    def _free_share(self) -> FloatArray:
        return 1 - self._sum(self._held * self._light, 40) / (self._sum(self._light, 40) + 0.03)

    @property
    def _noon(self) -> float:
        """The column whose middle is the sun's mean noon."""
        solar_s = self._log.history.start_s + round(self._log.site.longitude / 360 * DAY_S)
        return 11.5 - solar_s % HOUR_S / HOUR_S

    @cached_property
    def _profile_hours(self) -> tuple[IntArray, FloatArray]:
        day_s = self._log.history.start_s + HOUR_S * (12 - self._log.grid.first_hour)
        noons_s = day_s + DAY_S * (self._first_day + np.arange(len(self.size)))
        latitude = np.radians(self._log.site.latitude)
        sunset = np.arccos(np.clip(-np.tan(latitude) * np.tan(_declination(noons_s)), -0.7, 0.9))
        hour = self._noon + np.outer(sunset * 12 / np.pi, PROFILE)
        return hour.astype(np.int64), hour % 1

    def _profile(self, name: str, table: FloatArray) -> Named:
        column, blend = self._profile_hours
        day = np.arange(len(table))[:, None]
        sampled = (1 - blend) * table[day, column] + blend * table[day, column + 1]
        for place, values in zip(PROFILE, sampled[self.day].T, strict=True):
            yield f"{name}@{place}", values

    def sensors(self) -> Named:
        log, grid = self._log, self._log.grid
        clearness = grid.table(log.clearness)
        sensed, light = clearness * self._generic, np.isfinite(clearness) * self._generic
        for days in (10, 40):
            weight = self._sum(light, days)
            yield from self._ratios(f"clearness{days}", self._sum(sensed, days), weight, 0)
        yield "clearness:known", np.tanh(weight.sum(axis=1) / 10)[self.day]
        is_paired = (self._held == 0) & np.isfinite(self._share + clearness)
        for days in (4, 20):
            made = self._sum(self._share * is_paired, days) / self.size[:, None]
            yield from self._ratios(f"yield{days}", made, self._sum(sensed * is_paired, days), 0)
        charge = grid.table((log.history.column("soc_pct") - 70) / 30)
        sums = np.column_stack([or_zero(charge).sum(axis=1), np.isfinite(charge).sum(axis=1)])
        total, hours = self._sum(sums, 15).T
        yield "charge", (total / (hours + 12))[self.day]
        yield "charge:known", (hours / (hours + 12))[self.day]


@lru_cache(maxsize=8)
def _fading(days: int, first_day: int, half_life_days: float) -> FloatArray:
    """For each day from `first_day` on, the weight of every day."""
    age = np.arange(first_day, days)[:, None] - np.arange(days) - SKIPPED_DAYS - 1
    return np.where((age >= 0) & (age < WINDOW_DAYS), 0.5 ** (np.abs(age) / half_life_days), 0)


def _declination(times_s: IntArray) -> FloatArray:
    return np.asarray(np.radians(-23.44) * np.cos(solstice_angle(times_s)))


def _sun(log: PlantHistory, rows: IntArray) -> dict[str, FloatArray]:
    site, sky, times_s = log.site, log.sky.at(rows), log.history.times_s[rows]
    hemisphere = 1 if site.latitude >= 0 else -1
    generic = log.generic[rows]
    turn = solstice_angle(times_s)
    noons_s, day = np.unique(times_s - times_s % DAY_S + DAY_S // 2, return_inverse=True)
    now, before = (log.climate.clear_sky_index(noons_s - ago * DAY_S)[day] for ago in (0, 25))
    steep = sky.plane_wm2(min(abs(site.latitude) + 25, 80), 90 + 90 * hemisphere) / 1000
    constant = np.ones(len(rows))
    return {
        "generic": generic,
        "up": sky.up.mean(axis=-1),
        "east": sky.east.mean(axis=-1),
        "poleward": hemisphere * sky.north.mean(axis=-1),
        "flat": np.log((sky.ghi_wm2 / 1000 + DAWN_SHARE) / generic),
        "steep": np.log((steep + DAWN_SHARE) / generic),
        "winter": hemisphere * np.cos(turn),
        "spring": hemisphere * np.sin(turn),
        "latitude": constant * abs(site.latitude) / 45,
        "tilt:known": constant * (site.tilt_deg is not None),
        "azimuth:known": constant * (site.azimuth_deg is not None),
        "climate": now,
        "climate:change": now - before,
    }
