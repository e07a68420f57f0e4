"""Chart geometry, in percent of the plot. The page stretches it to any screen; text is not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.status.wording import Wording, number

Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Series:
    style: str
    """Its class in style.css, which gives each a pattern as well as a colour."""
    label: str
    times_s: ArrayLike
    values: FloatArray


@dataclass(frozen=True)
class TimeChart:
    title: str
    levels: Ticks
    hours: Ticks
    days: Ticks
    now: float
    lines: list[tuple[str, str, str]]
    """Style, label and path."""


@dataclass(frozen=True)
class Bar:
    x: float
    width: float
    height: float
    complete: bool
    title: str


@dataclass(frozen=True)
class EnergyChart:
    levels: Ticks
    days: Ticks
    bars: list[Bar]


def value_axis(highest: float) -> tuple[float, Ticks]:
    """A round top value, and the grid lines up to it."""
    decade = 10.0 ** math.floor(math.log10(highest / 4))
    step = next(factor * decade for factor in (1, 2, 5, 10, 20) if 4 * factor * decade >= highest)
    count = math.ceil(highest / step)
    return step * count, [(100 - 100 * i / count, f"{i * step:,.10g}") for i in range(count + 1)]


def path(x: FloatArray, y: FloatArray) -> str:
    """A line that breaks at missing values. A lone value shows as a dot."""
    parts, drawing = [], False
    for across, down in zip(x.tolist(), y.tolist(), strict=True):
        if math.isfinite(down):
            parts.append(f"L{across:.2f} {down:.2f}" if drawing else f"M{across:.2f} {down:.2f}h0")
        drawing = math.isfinite(down)
    return "".join(parts)


def hourly(style: str, label: str, starts_s: IntArray, values: FloatArray) -> Series:
    return Series(style, label, starts_s + HOUR_S / 2, values)


def area(style: str, label: str, times_s: ArrayLike, low: FloatArray, high: FloatArray) -> Series:
    return Series(style, label, np.append(times_s, np.flip(times_s)), np.append(high, low[::-1]))


def time_chart(
    say: Wording, title: str, start_s: int, end_s: int, series: Sequence[Series], least_top: float
) -> TimeChart:
    series = [each for each in series if np.isfinite(each.values).any()]
    top, levels = value_axis(max([least_top, *(float(np.nanmax(s.values)) for s in series)]))

    def across(times_s: ArrayLike) -> FloatArray:
        return 100 * (np.asarray(times_s, dtype=np.float64) - start_s) / (end_s - start_s)

    hours, days, is_short = [], [], end_s - start_s <= 4 * DAY_S
    for time_s in range(start_s, end_s, HOUR_S):
        moment, x = say.moment(time_s), 100 * (time_s - start_s) / (end_s - start_s)
        if moment.hour % 6 == 0 and is_short:
            hours.append((x, f"{moment:%H}"))
        if moment.hour == 12 and 4 < x < 96:
            days.append((x, say.day_label(moment.date()) if is_short else str(moment.day)))
    lines = [
        (
            each.style,
            each.label,
            path(across(each.times_s), 100 - 100 * np.maximum(each.values, 0) / top),
        )
        for each in series
    ]
    return TimeChart(title, levels, hours, days, round(float(across(say.now_s)), 1), lines)


def energy_chart(say: Wording, days: dict[date, tuple[float, bool]]) -> EnergyChart | None:
    """`days` gives each day's kWh and whether all its daylight hours were measured."""
    highest_kwh = max((energy_kwh for energy_kwh, _ in days.values()), default=0)
    if highest_kwh <= 0:
        return None
    top_kwh, levels = value_axis(highest_kwh)
    slot = 100 / len(days)
    bars, labels = [], []
    for place, (day, (energy_kwh, complete)) in enumerate(days.items()):
        label = say.day_month(day)
        title = f"{label}: {number(energy_kwh)} kWh" + (
            "" if complete else f", {say('history.missing')}"
        )
        height = 100 * energy_kwh / top_kwh
        bars.append(Bar((place + 0.15) * slot, 0.7 * slot, height, complete, title))
        if place % 7 == 3:
            labels.append(((place + 0.5) * slot, label))
    return EnergyChart(levels, labels, bars)
