"""A made-up village's load, and what it does to the demo's battery, generator and array."""

from collections.abc import Callable

import numpy as np

from edge.arrays import FloatArray, IntArray
from edge.clock import HOUR_S
from edge.hourly.history import History
from edge.powerhouse.battery import BatteryModel
from edge.powerhouse.fleet import least_kw
from edge.powerhouse.load_forecast import local_hours
from edge.site.settings import Site

NIGHT_KW, MORNING_KW, EVENING_KW = 14, 8, 14
MORNING_H, EVENING_H, PEAK_WIDTH_H, LOAD_NOISE = 8, 19, 2.5, 0.05
FIRST_PCT, START_PCT, STOP_PCT, BEDTIME_PCT, BEDTIME_H = 60, 35, 55, 45, 21
# The operator puts off this share of the starts, unless the charge is down to the second figure.
LATE_SHARE, URGENT_PCT = 0.3, 30
OPENING_RUN_H = 3

Operator = Callable[[int, float, bool], bool]
"""From the row, the charge in per cent and whether the generator ran: whether it runs now."""


def with_village(site: Site, history: History, now_s: int) -> tuple[History, FloatArray]:
    """`history` holds the available power. Gives what the village logs, and the output advised.

    The advice is a rule of thumb's, as weeks of real plans would take long to make.
    """
    generator, chance = site.generators[0], np.random.default_rng(0)
    hour = local_hours(site, history.times_s) % 24
    load_kw = NIGHT_KW + MORNING_KW * _peak(hour, MORNING_H) + EVENING_KW * _peak(hour, EVENING_H)
    load_kw *= 1 + LOAD_NOISE * chance.normal(size=history.hours)
    asked_kw, now_row = np.zeros(history.hours), (now_s - history.start_s) // HOUR_S

    def operator(row: int, soc_pct: float, was_running: bool) -> bool:
        start_pct = BEDTIME_PCT if hour[row] >= BEDTIME_H else START_PCT
        is_low = soc_pct < (STOP_PCT if was_running else start_pct)
        is_asked = is_low and hour[row] not in generator.quiet_hours
        asked_kw[row] = generator.rated_kw if is_asked else 0
        is_late = not was_running and soc_pct > URGENT_PCT and chance.random() < LATE_SHARE
        # Whoever opens the demo finds the generator running.
        return (is_asked and not is_late) or 0 <= row - now_row < OPENING_RUN_H

    village = island(site, history.column("power_kw"), load_kw, operator)
    return History(history.start_s, history.hours, {**history.columns, **village}), asked_kw


def _peak(hour: IntArray, peak_h: int) -> FloatArray:
    return np.exp(-(((hour - peak_h) / PEAK_WIDTH_H) ** 2))


def island(
    site: Site, available_kw: FloatArray, load_kw: FloatArray, operator: Operator
) -> dict[str, FloatArray]:
    """The hourly log of a plant whose array is curtailed once the battery takes no more."""
    battery, generator = BatteryModel.of(site.battery), site.generators[0]
    stored_kwh = [battery.full_kwh * FIRST_PCT / 100]
    generator_kw, battery_kw = np.zeros((2, len(load_kw)))
    is_running = False
    for row, net_load_kw in enumerate((load_kw - available_kw).tolist()):
        is_running = operator(row, 100 * stored_kwh[-1] / battery.full_kwh, is_running)
        is_running = is_running or net_load_kw > float(battery.can_give_kw(stored_kwh[-1], 1))
        if is_running:
            wanted_kw = net_load_kw + float(battery.can_take_kw(stored_kwh[-1], 1))
            generator_kw[row] = min(max(wanted_kw, least_kw(generator)), generator.rated_kw)
        after_kwh, battery_kw[row] = battery.step(stored_kwh[-1], generator_kw[row] - net_load_kw)
        stored_kwh.append(float(after_kwh))
    power_kw = np.clip(load_kw + battery_kw - generator_kw, 0, available_kw)
    # The battery takes the whole surplus until it is full, and none in the rest of the hour.
    surplus_kw = available_kw + generator_kw - load_kw
    curtailed = (available_kw - power_kw) / np.maximum(surplus_kw, 1e-3)
    columns = {
        "power_kw": power_kw,
        "load_kw": load_kw,
        "soc_pct": 100 * np.add(stored_kwh[:-1], stored_kwh[1:]) / 2 / battery.full_kwh,
        "curtailed": np.minimum(curtailed, 1),
        "battery_kw": battery_kw,
        "generator_kw": generator_kw,
    }
    return {name: values.round(3) + 0.0 for name, values in columns.items()}
