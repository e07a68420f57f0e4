"""A made-up village's load, and what it does to the demo's battery, generator and array."""

from collections.abc import Callable

import numpy as np

from edge.arrays import FloatArray
from edge.clock import HOUR_S
from edge.hourly.history import History
from edge.powerhouse.battery import BatteryModel
from edge.powerhouse.fleet import least_kw
from edge.powerhouse.load_forecast import local_hours
from edge.site.settings import Site

NIGHT_KW, MORNING_KW, EVENING_KW = 14, 8, 14
FIRST_PCT, START_PCT, STOP_PCT, BEDTIME_PCT, BEDTIME_H = 60, 35, 55, 45, 21
LATE_SHARE = 0.3
OPENING_RUN_H = 3

Operator = Callable[[int, float, bool], bool]
"""From the row, the charge in per cent and whether the generator ran: whether it runs now."""


def with_village(site: Site, history: History, now_s: int) -> tuple[History, FloatArray]:
    """`history` holds the available power. Gives what the village logs, and the output advised.

    The advice is a rule of thumb's, as weeks of real plans would take long to make.
    """
    generator, chance = site.generators[0], np.random.default_rng(0)
    hour = local_hours(site, history.times_s) % 24
    morning, evening = (np.exp(-(((hour - peak) / 2.5) ** 2)) for peak in (8, 19))
    load_kw = NIGHT_KW + MORNING_KW * morning + EVENING_KW * evening
    load_kw *= 1 + 0.05 * chance.normal(size=history.hours)
    asked_kw, now_row = np.zeros(history.hours), (now_s - history.start_s) // HOUR_S

    def operator(row: int, soc_pct: float, was_running: bool) -> bool:
        limit_pct = (
            STOP_PCT if was_running else BEDTIME_PCT if hour[row] >= BEDTIME_H else START_PCT
        )
        is_asked = soc_pct < limit_pct and hour[row] not in generator.quiet_hours
        asked_kw[row] = generator.rated_kw * is_asked
        is_late = not was_running and soc_pct > START_PCT - 5 and chance.random() < LATE_SHARE
        # Whoever opens the demo finds the generator running.
        return (is_asked and not is_late) or 0 <= row - now_row < OPENING_RUN_H

    village = island(site, history.column("power_kw"), load_kw, operator)
    return History(history.start_s, history.hours, {**history.columns, **village}), asked_kw


def island(
    site: Site, available_kw: FloatArray, load_kw: FloatArray, operator: Operator
) -> dict[str, FloatArray]:
    """The hourly log of a plant whose array gives way once the battery takes no more."""
    storage, generator = BatteryModel.of(site.battery), site.generators[0]
    stored_kwh = [storage.full_kwh * FIRST_PCT / 100]
    generator_kw, battery_kw = np.zeros((2, len(load_kw)))
    is_running = False
    for row, need_kw in enumerate((load_kw - available_kw).tolist()):
        is_running = operator(row, 100 * stored_kwh[-1] / storage.full_kwh, is_running)
        is_running = is_running or need_kw > float(storage.can_give_kw(stored_kwh[-1], 1))
        if is_running:
            wanted_kw = need_kw + float(storage.can_take_kw(stored_kwh[-1], 1))
            generator_kw[row] = min(max(wanted_kw, least_kw(generator)), generator.rated_kw)
        after_kwh, battery_kw[row] = storage.step(stored_kwh[-1], generator_kw[row] - need_kw)
        stored_kwh.append(float(after_kwh))
    power_kw = np.clip(load_kw + battery_kw - generator_kw, 0, available_kw)
    # The battery takes the whole surplus until it is full, and none in the rest of the hour.
    surplus_kw = available_kw + generator_kw - load_kw
    curtailed = (available_kw - power_kw) / np.maximum(surplus_kw, 1e-3)
    columns = {
        "power_kw": power_kw,
        "load_kw": load_kw,
        "soc_pct": 100 * np.add(stored_kwh[:-1], stored_kwh[1:]) / 2 / storage.full_kwh,
        "curtailed": np.minimum(curtailed, 1),
        "battery_kw": battery_kw,
        "generator_kw": generator_kw,
    }
    return {name: values.round(3) + 0.0 for name, values in columns.items()}
