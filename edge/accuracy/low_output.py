"""Whether the array gives what the light sensor says it should."""

import numpy as np

from edge.arrays import FloatArray
from edge.clock import DAY_S
from edge.forecast.array_response import share_from_light
from edge.forecast.curtailment import MEMORY_DAYS, is_curtailed
from edge.forecast.learned import Learned
from edge.hourly.cleaning import cleaned
from edge.hourly.history import History
from edge.site.settings import Site
from edge.solar.clear_sky import PERFORMANCE_RATIO, ClearSky, clear_sky, clear_sky_share

# These are all round figures, by judgement.
RECENT_DAYS = 3
BRIGHT_SHARE = 0.15
LEAST_HOURS, MOST_HOURS = 3, 8
# Untrained, the array's direction and size are only as good as site.toml.
LOW_TRAINED, LOW_UNTRAINED = 0.7, 0.5


def low_output_pct(site: Site, history: History, until_s: int, learned: Learned) -> float | None:
    """Output over what the light should give in the last bright hours, if that is far too low."""
    since_s = until_s - RECENT_DAYS * DAY_S
    remembered = history.window(since_s - MEMORY_DAYS * DAY_S, until_s)
    is_free = ~is_curtailed(site, remembered)[remembered.times_s >= since_s]
    history = history.window(since_s, until_s)
    sky = clear_sky(site, history.times_s)
    history = cleaned(history, sky.ghi_wm2, site.capacity_kw)
    if learned.sunlight:
        expected, limit = share_from_light(history, sky, learned.sunlight), LOW_TRAINED
    else:
        expected, limit = _share_by_settings(site, history, sky), LOW_UNTRAINED
    share = history.column("power_kw") / site.capacity_kw
    is_judged = (expected > BRIGHT_SHARE) & np.isfinite(share) & is_free
    ratios = (share[is_judged] / expected[is_judged])[-MOST_HOURS:]
    if len(ratios) < LEAST_HOURS:
        return None
    ratio = float(np.median(ratios))
    # One good hour ends the alarm, as when the snow has been swept.
    return max(100 * ratio, 0) if max(ratio, ratios[-1]) < limit else None


def _share_by_settings(site: Site, history: History, sky: ClearSky) -> FloatArray:
    """The share of capacity that the measured light should give; a tilted sensor counts first."""
    by_plane = PERFORMANCE_RATIO * history.column("poa_wm2") / 1000
    clear_sky_index = np.minimum(history.column("ghi_wm2") / np.maximum(sky.ghi_wm2, 50), 1)
    return np.where(np.isnan(by_plane), clear_sky_index * clear_sky_share(site, sky), by_plane)
