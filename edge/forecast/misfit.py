"""Whether a model was trained for the plant that the settings describe now."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from edge.forecast.manifest import Manifest
from edge.site.settings import Site
from edge.solar.clear_sky import orientation_deg
from edge.zones import open_zone

# Below these, a change is a rounding or a better guess at the same plant.
SAME_CAPACITY_SHARE, SAME_TILT_DEG, SAME_AZIMUTH_DEG, SAME_ALTITUDE_M = 0.01, 2, 5, 200
SHAPE_KEYS = ("altitude_m", "tilt_deg", "azimuth_deg")


def trained_for(site: Site) -> dict[str, Any]:
    """Every setting that a model depends on, for its manifest."""
    keys = ("name", "latitude", "longitude", "timezone", "standard_offset_s", "capacity_kw")
    return {key: getattr(site, key) for key in (*keys, *SHAPE_KEYS)}


def misfit(manifest: Manifest, site: Site) -> str | None:
    """The rest of a sentence about the model, or None if it fits. It runs all the same."""
    trained = manifest.site
    # Release 0.1 noted only the capacity.
    then = replace(site, **{k: trained[k] for k in ("capacity_kw", *SHAPE_KEYS) if k in trained})
    (old_tilt, old_azimuth), (tilt, azimuth) = orientation_deg(then), orientation_deg(site)
    turned_deg = abs((old_azimuth - azimuth + 180) % 360 - 180) if tilt or old_tilt else 0
    differs = {
        "capacity_kw": abs(then.capacity_kw / site.capacity_kw - 1) > SAME_CAPACITY_SHARE,
        "tilt_deg": abs(old_tilt - tilt) > SAME_TILT_DEG,
        "azimuth_deg": turned_deg > SAME_AZIMUTH_DEG,
        "altitude_m": abs(then.altitude_m - site.altitude_m) > SAME_ALTITUDE_M,
        "timezone": not _keeps_same_hours(trained["timezone"], site.zone),
    }
    found = [
        f"{key} {_shown(trained[key])} (the site has {_shown(getattr(site, key))})"
        for key, is_different in differs.items()
        if is_different and key in trained
    ]
    if not found:
        return None
    return f"was trained for {' and '.join(found)}; train one with the site's settings"


def _keeps_same_hours(name: str, zone: ZoneInfo) -> bool:
    """Summer time shifts the local days and hours that a model has learned."""
    with suppress(LookupError, ValueError, OSError):
        days = [datetime(2025, month, 1, tzinfo=zone) for month in (1, 7)]
        return all(d.utcoffset() == d.replace(tzinfo=open_zone(name)).utcoffset() for d in days)
    return False


def _shown(value: object) -> str:
    return "unset" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
