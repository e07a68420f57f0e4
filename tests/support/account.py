"""A site whose fuel is easy to reckon: 2 litres an hour, and a quarter for each kWh."""

import numpy as np

from edge.hourly.history import History
from tests.support.made_up_site import SETTINGS, START_S, make_site, save_history

GENERATOR = """
[[generator]]
name = "{}"
rated_kw = {}
idle_fuel_l_per_h = 2
fuel_l_per_kwh = 0.25
"""
BATTERY = "[battery]\ncapacity_kwh = 200\npower_kw = 100\nround_trip_efficiency_pct = 100\n"
TANK = "[tank]\ncapacity_l = 5000\n"


def diesel_site(folder, generators=None):
    return make_site(folder, SETTINGS + BATTERY + TANK + (generators or GENERATOR.format("A", 40)))


def at(days=0, hours=0):
    """From midnight on 2 March 2024."""
    return START_S + round(3600 * (24 * days + hours))


def save_hours(site, **columns):
    columns = {name: np.array(values, dtype=float) for name, values in columns.items()}
    save_history(site, History(START_S, len(next(iter(columns.values()))), columns))


def save_evening_runs(site, days):
    """Five hours at 40 kW, or 60 litres, each day; and 200 kWh of sun."""
    hour = np.arange(24 * days) % 24
    save_hours(
        site,
        generator_kw=40 * ((hour >= 18) & (hour < 23)),
        power_kw=25 * ((hour >= 8) & (hour < 16)),
        load_kw=np.full(len(hour), 400 / 24).round(3),
    )
