import numpy as np
import pandas as pd
import pvlib
import pytest

from edge.solar.clear_sky import clear_sky, clear_sky_share
from edge.solar.position import sun_position
from tests.support.made_up_site import SETTINGS, START_S, make_site


@pytest.mark.parametrize("place", [(34.7, 126.4), (-54.8, -68.3), (78.2, 15.6), (-0.9, -179.9)])
def test_position_matches_pvlib(place):
    times_s = np.arange(1_400_000_000, 2_300_000_000, 1_000_003)
    expected = pvlib.solarposition.get_solarposition(pd.to_datetime(times_s, unit="s"), *place)
    sun = sun_position(times_s, *place)
    assert np.abs(sun.elevation_deg - expected["elevation"]).max() < 0.03
    turn_deg = (sun.azimuth_deg - expected["azimuth"] + 180) % 360 - 180
    assert np.abs(turn_deg * np.cos(np.radians(sun.elevation_deg))).max() < 0.03


def test_clear_sky_is_near_haurwitz_and_dark_at_night(tmp_path):
    site = make_site(tmp_path)
    hours_s = START_S + 3600 * np.arange(24 * 200)
    sun = sun_position(hours_s + 1800, site.latitude, site.longitude)
    expected = pvlib.clearsky.haurwitz(pd.Series(90 - sun.elevation_deg))["ghi"].to_numpy()
    ghi_wm2 = clear_sky(site, hours_s).ghi_wm2
    assert np.abs(ghi_wm2 - expected).max() < 50
    assert not ghi_wm2[sun.elevation_deg < -8].any()


def test_an_array_that_faces_east_peaks_in_the_morning(tmp_path):
    site = make_site(tmp_path, SETTINGS + "tilt_deg = 60\nazimuth_deg = 90\n")
    share = clear_sky_share(site, clear_sky(site, START_S + 3600 * np.arange(24)))
    assert share[:12].sum() > 2 * share[13:].sum()
