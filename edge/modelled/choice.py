"""Whether a download speaks for a site, and which of several does so best."""

from collections.abc import Sequence

import numpy as np

from edge.errors import UserError
from edge.hourly.history import History
from edge.modelled.downloads import Download, Origin
from edge.modelled.irradiance import irradiance_column, irradiance_times_s
from edge.modelled.year import months_covered
from edge.outside.kriging import great_circle_km
from edge.site.settings import Site

# Past the first, a download gets a warning. Past the second, it is not used.
SAME_PLACE_KM, FARTHEST_KM = 30, 200
SAME_ALTITUDE_M = 300


def distance_km(site: Site, origin: Origin) -> float:
    """A download that names no place is taken to be for the site."""
    if origin.latitude is None or origin.longitude is None:
        return 0
    here, there = [site.latitude, site.longitude], [origin.latitude, origin.longitude]
    return float(great_circle_km(np.array(here), np.array(there)))


def place_warnings(site: Site, origin: Origin) -> list[str]:
    """Each is the rest of a sentence about the download."""
    warnings, apart_km = [], distance_km(site, origin)
    if origin.latitude is None or origin.longitude is None:
        warnings.append("does not say what place it is for, and is taken to be for this site")
    elif apart_km > SAME_PLACE_KM:
        effect = "too far to serve as its climate" if apart_km > FARTHEST_KM else "so may differ"
        warnings.append(
            f"is for another place ({origin.latitude:g}, {origin.longitude:g}), "
            f"{apart_km:,.0f} km from the site, {effect}"
        )
    if origin.altitude_m is not None and abs(origin.altitude_m - site.altitude_m) > SAME_ALTITUDE_M:
        warnings.append(
            f"is for an altitude of {origin.altitude_m:,.0f} m, but the site lies at "
            f"{site.altitude_m:,.0f} m, where cloud and temperature may differ"
        )
    return warnings


def why_unusable(site: Site, download: Download) -> str | None:
    """The rest of a sentence about the download, or None if it can stand for the site's sun."""
    if distance_km(site, download.origin) > FARTHEST_KM:
        return place_warnings(site, download.origin)[0]
    if irradiance_column(download) is None:
        return "holds neither ghi_wm2 nor poa_wm2 on a stated, fixed plane"
    return None


def ranked(site: Site, downloads: Sequence[Download]) -> list[Download]:
    """Best first: usable, then with the most months, then the nearest, then the longest."""

    def rank(download: Download) -> tuple[bool, int, float, int]:
        return (
            why_unusable(site, download) is not None,
            -months_covered(site, download),
            max(distance_km(site, download.origin), SAME_PLACE_KM),
            -len(irradiance_times_s(download)),
        )

    return sorted(downloads, key=rank)


def merged_weather(site: Site, downloads: Sequence[Download]) -> History:
    """All downloads as one. Where several hold a value, that of the best one stands."""
    weather = History()
    for download in ranked(site, downloads):
        weather = download.weather.overlaid(weather)
    return weather


def best_download(site: Site, downloads: Sequence[Download]) -> Download:
    if not downloads:
        raise UserError(
            f"{site.folder} has no modelled weather; import a PVGIS, NASA POWER, NSRDB or EPW file"
        )
    best = ranked(site, downloads)[0]
    if reason := why_unusable(site, best):
        raise UserError(
            f"the modelled weather of {best.origin.title} {reason}; import another download"
        )
    return best
