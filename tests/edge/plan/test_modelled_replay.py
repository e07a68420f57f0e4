"""Replay before the first visit: modelled sun and a stated load."""

import csv
import json
from dataclasses import replace

import numpy as np
import pvlib
import pytest

from edge.hourly.history import History
from edge.modelled.daily_load import with_daily_load
from edge.modelled.downloads import Download, Origin
from edge.modelled.irradiance import modelled_power, poa_from_ghi
from edge.modelled.year import one_year
from edge.solar.clear_sky import clear_sky
from tests.support.made_up_site import SETTINGS, made_up_history, make_site
from tests.support.modelled import modelled_month, month_start_s, save_download, typical_year

PLANT = """
[battery]
capacity_kwh = 200
power_kw = 80

[[generator]]
name = "diesel"
rated_kw = 40
"""


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, SETTINGS + PLANT)


def test_a_typical_year_becomes_one_unbroken_year(site):
    year = one_year(site, typical_year(site), None, None).weather
    assert site.iso(year.start_s) == "2025-01-01T00:00:00+09:00"
    days = np.bincount(year.column("temp_c").astype(int))[1:] / 24
    assert days.tolist() == [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    from_july = one_year(site, typical_year(site), month_start_s(site, 2027, 7), None).weather
    assert np.isfinite(from_july.column("ghi_wm2")).sum() == 8760
    assert from_july.column("temp_c")[[0, -1]].tolist() == [7, 6]


def test_a_month_that_spills_into_the_next_takes_no_irradiance_from_it(site):
    download = typical_year(site)
    spilled = History(month_start_s(site, 2020, 5), 1, {"temp_c": np.array([4.0])})
    download = replace(download, weather=download.weather.overlaid(spilled))
    assert np.isfinite(one_year(site, download, None, None).weather.column("ghi_wm2")).all()


def test_real_dates_give_their_last_year_of_irradiance(site):
    weather = made_up_history(site, 500)
    weather.column("ghi_wm2")[-48:] = np.nan
    year = one_year(site, Download(Origin("NASA POWER"), weather), None, None).weather
    assert (year.hours, year.end_s) == (8760, weather.end_s - 48 * 3600)


def test_the_plane_agrees_with_pvlib(site):
    weather = made_up_history(site, 30)
    sky, ghi_wm2 = clear_sky(site, weather.times_s), weather.column("ghi_wm2")
    zenith = np.degrees(np.arccos(sky.up.mean(axis=-1)))
    azimuth = np.degrees(np.arctan2(sky.east[:, 1], sky.north[:, 1]))
    split = pvlib.irradiance.erbs(ghi_wm2, zenith, 92)
    expected_wm2 = pvlib.irradiance.get_total_irradiance(
        40, 210, zenith, azimuth, split["dni"], ghi_wm2, split["dhi"], 1361,
        albedo=0.2, model="haydavies",
    )["poa_global"]  # fmt: skip
    high = zenith < 75
    assert poa_from_ghi(sky, ghi_wm2, (40, 210))[high] == pytest.approx(
        expected_wm2[high], rel=0.03
    )


def test_irradiance_on_another_plane_gives_the_same_power(site):
    level = modelled_month(site, 2020, 12, 0.8)
    poa_wm2 = poa_from_ghi(clear_sky(site, level.times_s), level.column("ghi_wm2"), (55, 160))
    tilted = replace(level, columns={"poa_wm2": poa_wm2, "temp_c": level.column("temp_c")})
    expected_kw, found_kw = (
        modelled_power(site, each).column("power_kw")
        for each in (
            Download(Origin("PVGIS"), level),
            Download(Origin("PVGIS", tilt_deg=55, azimuth_deg=160), tilted),
        )
    )
    assert found_kw == pytest.approx(expected_kw, abs=0.5)


def test_a_daily_load_keeps_the_shape_of_the_settings(site):
    shaped = replace(site, daily_load_kw=(1,) * 12 + (3,) * 12)
    assert with_daily_load(shaped, 96).daily_load_kw == (2,) * 12 + (6,) * 12
    assert with_daily_load(site, 96).daily_load_kw == (4,) * 24


def test_fuel_follows_from_modelled_sun_and_a_daily_load(cli, site):
    save_download(site, typical_year(site))
    period, hours = ("--from", "2025-01-31T12:00", "--until", "2025-02-01T12:00"), site.folder / "h"
    status, out, err = cli(
        "replay", site.folder, *period, "--daily-load-kwh", 480, "--json", "--out", hours
    )
    assert status == 0, err
    assert "Sun and load are modelled" in err
    plan = json.loads(out)["plan"]
    assert (plan["filled_share"], plan["modelled_share"], plan["unserved_kwh"]) == (0, 1, 0)
    rows = list(csv.DictReader(hours.read_text().splitlines()))
    assert [float(row["load_kw"]) for row in rows] == [20] * 24
    lacking_kwh = 480 - sum(float(row["available_kw"]) for row in rows)
    assert 0.25 * lacking_kwh < plan["fuel_l"] < 0.5 * lacking_kwh


@pytest.mark.parametrize(
    ("origin", "flags", "cause"),
    [
        ({}, [], "--daily-load-kwh"),
        ({}, ["--daily-load-kwh", "nan"], "no day's load"),
        ({"longitude": 10.0}, ["--daily-load-kwh", 9], "another place"),
        ({"is_typical_year": False}, ["--daily-load-kwh", 9, "--from", "2024-01-01"], "no hours"),
    ],
)
def test_what_cannot_be_replayed_is_refused_in_a_line(cli, site, origin, flags, cause):
    save_download(site, typical_year(site, months=[6], **origin))
    status, _, err = cli("replay", site.folder, *flags)
    assert (status, err.count("\n"), cause in err) == (1, 1, True)


@pytest.mark.parametrize(
    "damage",
    [{"latitude": np.nan}, {"tilt_deg": np.inf}, {"provider": None}, {"is_typical_year": "no"}],
)
def test_a_download_with_a_damaged_origin_is_refused(cli, site, damage):
    path = save_download(site, typical_year(site, months=[1]))
    document = json.loads(path.read_text())
    document["origin"] |= damage
    path.write_text(json.dumps(document))
    assert "is damaged" in cli("replay", site.folder)[2]


def test_modelled_replay_does_not_read_the_history(cli, site):
    save_download(site, typical_year(site))
    site.history_path.write_text("this is no table")
    flags = "--from", "2025-06-01", "--until", "2025-06-02", "--daily-load-kwh", 100
    status, _, err = cli("replay", site.folder, "--modelled", *flags)
    assert status == 0, err
