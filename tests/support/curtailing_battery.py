"""What a battery does to a made-up plant's log."""

import numpy as np

from edge.hourly.history import History

LOAD_KW, BATTERY_KWH = 9.0, 250.0


def with_battery(history, limit_pct=100, taper_per_h=1.0, keep=("soc_pct", "load_kw"), flag=None):
    """`flag` is "true", a constant, or None for a charger that has none."""
    available_kw, now_pct, rows = history.column("power_kw"), 60.0, []
    for sun_kw in available_kw:
        room_kwh = (limit_pct - now_pct) / 100 * BATTERY_KWH
        harvest_kw = min(sun_kw, LOAD_KW + taper_per_h * room_kwh)
        after_pct = max(now_pct + 100 * (harvest_kw - LOAD_KW) / BATTERY_KWH, 20)
        rows.append((harvest_kw, (now_pct + after_pct) / 2))
        now_pct = after_pct
    power_kw, soc_pct = np.array(rows).T
    signs = {
        "soc_pct": soc_pct,
        "load_kw": np.full(history.hours, LOAD_KW),
        "battery_kw": power_kw - LOAD_KW,
    }
    columns = {"power_kw": power_kw, **{name: signs[name] for name in keep}}
    if flag is not None:
        is_curtailed = power_kw < available_kw - 1e-9
        columns["curtailed"] = (
            is_curtailed * 1.0 if flag == "true" else np.full(history.hours, flag)
        )
    return History(history.start_s, history.hours, {k: v.round(3) for k, v in columns.items()})
