"""Sky symbols made by a fixed rule from a site's weather forecasts. No person entered them.

Each run gives a symbol for every local day of which it covers some daylight. The symbol sums up
that day's daylight hours, each by the latest run issued by then.
"""

from datetime import datetime

import numpy as np

from edge.outside.outlook import Outlook
from edge.solar.clear_sky import clear_sky

# Round figures, set before any score was seen. The rain is about 1 mm in a day's light.
RAIN_MM_PER_H = 0.1
SUNNY_BELOW_PCT, PARTLY_BELOW_PCT = 30, 70


def symbol(cloud_pct, rain_mm_per_h):
    if rain_mm_per_h >= RAIN_MM_PER_H:
        return "rain"
    if cloud_pct < SUNNY_BELOW_PCT:
        return "sunny"
    return "partly" if cloud_pct < PARTLY_BELOW_PCT else "cloudy"


def outlooks_by_rule(site, runs):
    hours_s = runs.issued_s[:, None] // 3600 * 3600 + 3600 * np.arange(-24, 72)
    values, issued_s = runs.look_up(runs.issued_s, hours_s)
    values = values[..., [runs.columns.index(name) for name in ("cloud_pct", "rain_mm")]]
    is_known = np.isfinite(values).all(axis=-1)
    is_known &= clear_sky(site, hours_s.ravel()).sun_is_up.reshape(hours_s.shape)
    for run, now_s in enumerate(runs.issued_s.tolist()):
        days = np.array([datetime.fromtimestamp(each, site.zone).date() for each in hours_s[run]])
        for day in sorted(set(days[is_known[run] & (issued_s[run] == now_s)])):
            yield Outlook(now_s, day, symbol(*values[run, is_known[run] & (days == day)].mean(0)))
