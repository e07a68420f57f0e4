"""Whether a model was trained for the plant that the settings describe now."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

from edge.forecast.manifest import Manifest, TrainedSite
from edge.site.settings import Site
from edge.solar.clear_sky import orientation_deg
from edge.zones import open_zone

# Below these, a change is a rounding or a better guess at the same plant. By judgement.
SAME_CAPACITY_SHARE, SAME_TILT_DEG, SAME_AZIMUTH_DEG, SAME_ALTITUDE_M = 0.01, 2, 5, 200


def misfit(manifest: Manifest, site: Site) -> str | None:
    """The rest of a sentence about the model, or None if it fits. It runs all the same."""
    trained = manifest.site
    differs = {
        "capacity_kw": abs(trained.capacity_kw / site.capacity_kw - 1) > SAME_CAPACITY_SHARE,
        **_array_differs(trained, site),
        "timezone": not _keeps_same_hours(trained.timezone, site.zone),
    }
    found = [
        f"{key} {_shown(getattr(trained, key))} (the site has {_shown(getattr(site, key))})"
        for key, is_different in differs.items()
        if is_different
    ]
    if not found:
        return None
    return f"was trained for {' and '.join(found)}; train one with the site's settings"


def _array_differs(trained: TrainedSite, site: Site) -> dict[str, bool]:
    if trained.altitude_m is None:  # a model of release 0.1
        return {}
    then = replace(site, tilt_deg=trained.tilt_deg, azimuth_deg=trained.azimuth_deg)
    (old_tilt, old_azimuth), (tilt, azimuth) = orientation_deg(then), orientation_deg(site)
    turned_deg = abs((old_azimuth - azimuth + 180) % 360 - 180)
    is_flat = tilt == old_tilt == 0
    return {
        "tilt_deg": abs(old_tilt - tilt) > SAME_TILT_DEG,
        "azimuth_deg": turned_deg > SAME_AZIMUTH_DEG and not is_flat,
        "altitude_m": abs(trained.altitude_m - site.altitude_m) > SAME_ALTITUDE_M,
    }


def _keeps_same_hours(name: str, zone: ZoneInfo) -> bool:
    """Summer time shifts the local days and hours that a model has learned."""
    with suppress(LookupError, ValueError, OSError):
        other = open_zone(name)
        days = [datetime(2025, month, 1, tzinfo=zone) for month in (1, 7)]
        return all(day.utcoffset() == day.replace(tzinfo=other).utcoffset() for day in days)
    return False


def _shown(value: object) -> str:
    if value is None:
        return "unset"
    return f"{value:g}" if isinstance(value, float) else str(value)
