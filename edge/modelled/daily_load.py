"""The load that goes with modelled weather, which the user has to state."""

from dataclasses import replace

import numpy as np

from edge.errors import UserError
from edge.site.settings import Site

MOST_DAILY_LOAD_KWH = 1e8


def with_daily_load(site: Site, daily_load_kwh: float | None) -> Site:
    """Spread over the day as `[load]` is, or else evenly."""
    if daily_load_kwh is None:
        if site.daily_load_kw is None:
            raise UserError(
                "modelled weather tells nothing of the load; give --daily-load-kwh, or add "
                "[load] with daily_kw to site.toml"
            )
        return site
    if not 0 < daily_load_kwh < MOST_DAILY_LOAD_KWH:
        raise UserError(f"--daily-load-kwh {daily_load_kwh:g} is no day's load; give it in kWh")
    has_shape = site.daily_load_kw is not None and any(site.daily_load_kw)
    shape = np.array(site.daily_load_kw) if has_shape else np.ones(24)
    return replace(site, daily_load_kw=tuple((daily_load_kwh * shape / shape.sum()).tolist()))
