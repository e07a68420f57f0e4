"""Real exports."""

from datetime import datetime

import numpy as np
import pytest

from edge.forecast.inputs import load_archive
from edge.site.settings_file import load_site
from tests.support.environment import shared
from tests.support.made_up_site import make_site

DUTCH = """
[site]
name = "roof"
latitude = 52.1
longitude = 5.2
altitude_m = 5
timezone = "Europe/Amsterdam"
capacity_kw = 8
"""


def like(name, folder):
    return make_site(folder, shared(f"data/sites/{name}/site.toml").read_text())


def imported(cli, site, *names):
    status, _, err = cli("import", site.folder, *(shared(f"data/exports/{name}") for name in names))
    assert status == 0, err
    return load_archive(site)


@pytest.mark.parametrize(
    ("export", "name"), [("kospo-day-per-row.csv", "busan"), ("cwb-wuqi.csv", "taichung")]
)
def test_an_export_gives_the_history_that_was_made_from_it(cli, tmp_path, export, name):
    expected = load_archive(load_site(shared(f"data/sites/{name}"))).history
    found = imported(cli, like(name, tmp_path), export).history.window(
        expected.start_s, expected.end_s
    )
    for quantity in expected.columns.keys() - ({"power_kw"} if name == "taichung" else set()):
        known = np.isfinite(expected.column(quantity))
        assert found.column(quantity)[known] == pytest.approx(expected.column(quantity)[known])


@pytest.mark.parametrize(
    ("name", "hour", "quantity", "value"),
    [
        ("kma-asos-jinju-2019.csv", "2018-12-31T23:00Z", "ghi_wm2", 111.1),
        ("kma-asos-jinju-2019.csv", "2018-12-31T23:00Z", "rain_mm", 0),
        ("kma-asos-busan.xlsx", "2020-05-31T15:00Z", "cloud_pct", 80),
        ("campbell-toa5.dat", "2019-05-26T11:00+02:00", "temp_c", -2.071),
        ("davis-weatherlink.txt", "2016-11-09T00:00+01:00", "pressure_hpa", 1008.2),
        ("enphase-hourly.csv", "2024-06-20T13:00+02:00", "power_kw", 2.207),
        ("sma-sunnybeam.csv", "2023-11-01T15:00+01:00", "power_kw", 0.449),
        ("solaredge-dst-month.json", "2024-10-01T12:00+02:00", "power_kw", 0.442),
    ],
)
def test_values_land_in_their_hour(cli, tmp_path, name, hour, quantity, value):
    history = imported(cli, make_site(tmp_path, DUTCH), name).history
    start_s = int(datetime.fromisoformat(hour).timestamp())
    found = history.window(start_s, start_s + 3600).column(quantity)[0]
    assert found == pytest.approx(value, rel=1e-4)


def test_a_weather_station_gives_no_power(cli, tmp_path):
    history = imported(cli, make_site(tmp_path, DUTCH), "davis-weatherlink.txt").history
    assert "power_kw" not in history.columns


def test_a_counter_keeps_its_energy(cli, tmp_path):
    history = imported(cli, make_site(tmp_path, DUTCH), "sma-tripower-5min.csv").history
    assert history.column("power_kw").sum() == pytest.approx(42_519.518 - 41_919.016)


def test_forecasts_land_by_source(cli, tmp_path):
    site, archive = like("busan", tmp_path), "감천제1동_하늘상태_201802_201812.csv"
    inputs = imported(cli, site, archive, "gfs-f120.grib2", "open-meteo.csv", "open-meteo.json")
    assert [runs.name for runs in inputs.weather] == ["gfs", "kma", "open-meteo"]
    text = "".join(path.read_text() for path in (tmp_path / "weather").iterdir())
    assert "2018-02-01T11:00:00+09:00,2018-02-02T03:00:00+09:00,2\n" in text
    meteo = inputs.weather[2]
    values = meteo.look_up(meteo.issued_s[:1], meteo.issued_s[None, :1])[0].ravel()
    assert values[meteo.columns.index("wind_ms")] == pytest.approx(6.7 / 3.6, abs=1e-3)
    gfs = inputs.weather[0]
    assert site.iso(gfs.issued_s[0]) == "2011-01-10T21:00:00+09:00"
    assert -15 < np.nanmean(gfs.values[:, gfs.columns.index("temp_c")]) < 10
    assert "already holds" in cli("import", tmp_path, shared("data/exports/open-meteo.csv"))[1]
