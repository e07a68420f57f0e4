"""Chart geometry, in percent of the plot from its top left, so that it fits any screen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edge.arrays import FloatArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.status.energy_by_day import MeasuredEnergy
from edge.status.wording import Wording, number

Ticks = list[tuple[float, str]]
"""Each one's position and label."""

MOST_GRID_STEPS = 4
# A longer time axis has no room for hours and weekdays.
LONGEST_DETAILED_S = 4 * DAY_S
# A day's label this near to an end of the axis would be cut off.
MARGIN_PCT = 4
BAR_GAP_SHARE, BAR_WIDTH_SHARE = 0.15, 0.7


@dataclass(frozen=True)
class Series:
    style: str
    """Its class in style.css, which gives each a pattern as well as a colour."""
    label: str
    times_s: ArrayLike
    values: FloatArray


@dataclass(frozen=True)
class TimeAxis:
    start_s: int
    end_s: int

    def x(self, times_s: ArrayLike) -> FloatArray:
        passed_s = np.asarray(times_s, dtype=np.float64) - self.start_s
        return 100 * passed_s / (self.end_s - self.start_s)


class Line(NamedTuple):
    style: str
    label: str
    svg_path: str


@dataclass(frozen=True)
class TimeChart:
    title: str
    grid: Ticks
    hours: Ticks
    days: Ticks
    now: float
    lines: list[Line]


@dataclass(frozen=True)
class Bar:
    x: float
    width: float
    height: float
    complete: bool
    title: str


@dataclass(frozen=True)
class EnergyChart:
    grid: Ticks
    days: Ticks
    bars: list[Bar]


def value_axis(highest: float) -> tuple[float, Ticks]:
    """A round top value, and the grid lines up to it."""
    decade = 10.0 ** math.floor(math.log10(highest / MOST_GRID_STEPS))
    round_steps = [factor * decade for factor in (1, 2, 5, 10, 20)]
    step = next(step for step in round_steps if MOST_GRID_STEPS * step >= highest)
    count = math.ceil(highest / step)
    return step * count, [(100 - 100 * i / count, f"{i * step:,.10g}") for i in range(count + 1)]


def svg_path(x: FloatArray, y: FloatArray) -> str:
    """A line that breaks at missing values. A lone value shows as a dot."""
    parts, drawing = [], False
    for across, down in zip(x.tolist(), y.tolist(), strict=True):
        if math.isfinite(down):
            parts.append(f"L{across:.2f} {down:.2f}" if drawing else f"M{across:.2f} {down:.2f}h0")
        drawing = math.isfinite(down)
    return "".join(parts)


def hourly(style: str, label: str, starts_s: IntArray, values: FloatArray) -> Series:
    """Each hour's mean is drawn at its middle."""
    return Series(style, label, starts_s + HOUR_S / 2, values)


def area(style: str, label: str, times_s: ArrayLike, low: FloatArray, high: FloatArray) -> Series:
    """An outline: forward along `high`, and back along `low`."""
    return Series(style, label, np.append(times_s, np.flip(times_s)), np.append(high, low[::-1]))


def blocks(label: str, edges_s: ArrayLike, values: FloatArray) -> Series:
    """A block for each value, between two neighbours of `edges_s`."""
    corners_s, tops = np.repeat(edges_s, 2)[1:-1], np.repeat(values, 2)
    return area("block", label, corners_s, 0 * tops, tops)


def time_chart(
    say: Wording, title_key: str, axis: TimeAxis, all_series: Sequence[Series], least_top: float
) -> TimeChart:
    """The value axis reaches `least_top` at least, so that noise does not fill the plot."""
    drawn = [series for series in all_series if np.isfinite(series.values).any()]
    peaks = [float(np.nanmax(series.values)) for series in drawn]
    top, grid = value_axis(max([least_top, *peaks]))
    lines = []
    for series in drawn:
        y = 100 - 100 * np.maximum(series.values, 0) / top
        lines.append(Line(series.style, series.label, svg_path(axis.x(series.times_s), y)))
    hours, days = _time_ticks(say, axis)
    return TimeChart(say(title_key), grid, hours, days, round(float(axis.x(say.now_s)), 1), lines)


def _time_ticks(say: Wording, axis: TimeAxis) -> tuple[Ticks, Ticks]:
    """Every sixth hour, and each day at its noon."""
    hours, days = [], []
    is_detailed = axis.end_s - axis.start_s <= LONGEST_DETAILED_S
    times_s = range(axis.start_s, axis.end_s, HOUR_S)
    for time_s, x in zip(times_s, axis.x(times_s).tolist(), strict=True):
        moment = say.moment(time_s)
        if moment.hour % 6 == 0 and is_detailed:
            hours.append((x, f"{moment:%H}"))
        if moment.hour == 12 and MARGIN_PCT < x < 100 - MARGIN_PCT:
            days.append((x, say.day_label(moment.date()) if is_detailed else str(moment.day)))
    return hours, days


def energy_chart(say: Wording, days: dict[date, MeasuredEnergy]) -> EnergyChart | None:
    highest_kwh = max((measured.energy_kwh for measured in days.values()), default=0)
    if highest_kwh <= 0:
        return None
    top_kwh, grid = value_axis(highest_kwh)
    slot = 100 / len(days)
    bars, labels = [], []
    for index, (day, measured) in enumerate(days.items()):
        label = say.day_month(day)
        title = f"{label}: {number(measured.energy_kwh)} kWh"
        if not measured.is_complete:
            title += f", {say('history.missing')}"
        x, height = (index + BAR_GAP_SHARE) * slot, 100 * measured.energy_kwh / top_kwh
        bars.append(Bar(x, BAR_WIDTH_SHARE * slot, height, measured.is_complete, title))
        if index % 7 == 3:  # the middle of each week
            labels.append(((index + 0.5) * slot, label))
    return EnergyChart(grid, labels, bars)
