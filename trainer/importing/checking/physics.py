"""Checks imported hours against the sun and the plant's size."""

import numpy as np

from edge.forecast.normals import solar_day
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky
from trainer import sun_offset
from trainer.importing.file_findings import Findings
from trainer.importing.hourly.zone_and_stamp import sun_offsets_h
from trainer.importing.rows.conversion import Series

# Peaks of power, as shares of the capacity.
IMPOSSIBLE_SHARE, LARGE_SHARE, TINY_SHARE = 50, 2, 0.003
FEW_DAYS_TOLERANCE_H = 2


def peak_share(site: Site, history: History) -> float:
    power_kw = np.abs(history.column("power_kw"))
    return (
        float(np.quantile(power_kw[power_kw > 0], 0.99)) / site.capacity_kw
        if (power_kw > 0).any()
        else np.nan
    )


def check_physics(site: Site, all_series: list[Series], zone_h: float, found: Findings) -> None:
    """Adds the figures that show a misreading, and the doubts. `zone_h` is the stamps' offset."""
    history = found.longest_history()
    found.facts += _daily_energy(site, history)
    if power := next((series for series in all_series if series.column.role == "power_kw"), None):
        found.doubts += _size_doubts(site, history, power)
    offsets_h = sun_offsets_h(site, history)
    if len(offsets_h):
        offset_h = sun_offset.typical_offset_h(offsets_h)
        found.facts.append(f"Offset from the sun: {round(60 * offset_h):+} min")
        tolerance_h = sun_offset.TOLERANCE_H if len(offsets_h) > 2 else FEW_DAYS_TOLERANCE_H
        # A download that states its place and zone is off only if it is for another place.
        is_placed = found.modelled and found.modelled.longitude is not None
        if not is_placed and abs(offset_h) > tolerance_h:
            found.doubts.append(_clock_doubt(offset_h, zone_h))
    found.doubts += _night_doubts(site, history)


def _daily_energy(site: Site, history: History) -> list[str]:
    day = solar_day(site, history.times_s)
    day -= day[0]
    lines = []
    for quantity, label in (
        ("power_kw", "Solar"),
        ("load_kw", "Load"),
        ("generator_kw", "Generators"),
    ):
        values = history.column(quantity)
        hours_known = np.bincount(day, np.isfinite(values))
        if not hours_known.any():
            continue
        is_full = hours_known >= 0.8 * hours_known.max()
        daily_kwh = np.bincount(day, np.nan_to_num(values))[is_full].mean()
        line = f"{label}: {daily_kwh:,.1f} kWh a day, at most {np.nanmax(values):,.1f} kW"
        if quantity == "power_kw":
            specific_yield = daily_kwh / site.capacity_kw
            line += f"; {specific_yield:.1f} kWh a day for each of {site.capacity_kw:g} kW"
        lines.append(line)
    return lines


def _size_doubts(site: Site, history: History, power: Series) -> list[str]:
    doubts, peak, unit = [], peak_share(site, history), power.unit.name
    if peak > LARGE_SHARE or peak < TINY_SHARE:
        prefixes, tail = ["", "k", "M"], unit.lstrip("kM")
        likelier = prefixes.index(unit.removesuffix(tail)) + (-1 if peak > LARGE_SHARE else 1)
        mend = "check capacity_kw in site.toml, and whether the column is a counter"
        if not TINY_SHARE < peak < IMPOSSIBLE_SHARE and 0 <= likelier < len(prefixes):
            flag = power.column.flag(prefixes[likelier] + tail)
            mend = f"that looks like a factor of 1,000 in the unit: give {flag}"
        doubts.append(
            f"power peaks at {peak * site.capacity_kw:.4g} kW, but capacity_kw is "
            f"{site.capacity_kw:g}; {mend}"
        )
    if np.nansum(history.column("power_kw")) < 0 and peak > TINY_SHARE:
        flag = power.column.flag("-" + unit)
        doubts.append(f"power is mostly negative; if the meter counts it so, give {flag}")
    return doubts


def _clock_doubt(offset_h: float, zone_h: float) -> str:
    likely_h = (round(zone_h + offset_h) + 12) % 24 - 12
    zone = f"{likely_h:+03}:00" if likely_h else "UTC"
    other_mend = "check the longitude"
    if abs(offset_h) < 1.5:
        other_mend = f"--stamp {'end' if offset_h > 0 else 'start'}"
    return (
        f"noon comes {abs(offset_h):.1f} hours {'later' if offset_h > 0 else 'earlier'} than the "
        f"sun's; the stamps may be in another zone: give --timezone {zone}, or {other_mend}"
    )


def _night_doubts(site: Site, history: History) -> list[str]:
    least_kw = 0.03 * peak_share(site, history) * site.capacity_kw
    producing = np.flatnonzero(history.column("power_kw") > least_kw)
    producing = producing[:: len(producing) // 20_000 + 1]
    at_night = ~clear_sky(site, history.times_s[producing]).sun_is_up
    if at_night.sum() <= max(0.03 * len(producing), 1):
        return []
    return [
        f"{100 * at_night.mean():.0f} % of the hours with power are at night; check --timezone and "
        "--dates, or name the right column with --column: this one may be a load or a counter"
    ]
