import tomllib
from datetime import date
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import UserError
from edge.forecast.inputs import load_archive
from edge.outside.outlook import SKIES, enter_outlook, load_outlooks, outlook_path, sky_of
from edge.outside.stations import read_network
from edge.outside.weather_files import read_weather_csv
from edge.text.csv_records import csv_records
from tests.support.environment import shared
from tests.support.made_up_site import START_S, make_site

ISSUED = "2024-03-02T00:00+09:00"
TYPED = (
    "Sky;Remark;Date;Issued\r\n"
    f'맑음;"라디오\r\n아침";2024-03-02;{ISSUED}\r\n'
    f"suny;;2024-03-03;{ISSUED}\r\n"
    f"RAIN;;2024-03-04;{ISSUED}"
)


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path)


def at(hour, minute=0, year=2024):
    return f"{year}-03-02T{hour:02}:{minute:02}+09:00"


@pytest.mark.parametrize(
    ("name", "at_time", "skies"),
    [
        ("outlook-bad-row.csv", "2025-05-13T19:00+09:00", ["rain", None, "cloudy"]),
        ("outlook-korean.csv", "2025-01-14T19:00+09:00", SKIES),
    ],
)
def test_the_forecast_is_that_of_a_clean_file(site, cli, caplog, name, at_time, skies):
    given_bytes = shared(f"data/imports/{name}").read_bytes()
    header, *rows = given_bytes.decode("cp949").splitlines()
    clean = [f"{row.rpartition(',')[0]},{sky}" for row, sky in zip(rows, skies, strict=True) if sky]
    outlook_path(site).write_text("\n".join([header, *clean]))
    expected = cli("forecast", site.folder, "--at", at_time)
    assert "Used outlook" in expected[2]
    outlook_path(site).write_bytes(given_bytes)
    assert cli("forecast", site.folder, "--at", at_time)[:2] == expected[:2]
    assert ("outlook.csv, line 3: sky 'suny'" in caplog.text) == (None in skies)


def test_every_word_on_the_dashboard_is_understood():
    words = tomllib.loads((files("edge.status") / "words.toml").read_text("utf-8"))["outlook"]
    for sky in SKIES:
        assert [sky_of(word.upper()) for word in words[sky]] == [sky, sky]
    assert sky_of("구름 많음") == "partly"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp949", "utf-16", "utf-16-be"])
def test_a_tap_keeps_all_that_was_typed(site, encoding):
    outlook_path(site).write_bytes(TYPED.encode(encoding))
    enter_outlook(site, "tomorrow", "snow", START_S)
    assert outlook_path(site).read_bytes().startswith(TYPED.encode(encoding))
    warnings = []
    outlooks = load_outlooks(site, warnings)
    assert [each.sky for each in outlooks] == ["sunny", "rain", "snow"]
    assert outlooks[-1].day == date(2024, 3, 3)
    assert "line 4: sky 'suny'" in "".join(warnings)


def test_a_tap_does_not_make_a_spreadsheets_dates_ambiguous(site):
    rows = [f"0{day}/01/2024 18:00,0{day + 1}/01/2024,rain" for day in (2, 3, 4)]
    outlook_path(site).write_text("\n".join(["issued,date,sky", *rows]))
    before = load_outlooks(site)
    tapped = enter_outlook(site, "today", "snow", START_S)
    assert load_outlooks(site) == (*before, tapped)


def test_a_damaged_byte_does_not_change_the_encoding_of_the_rest(site):
    rows = [f"{ISSUED},2024-03-02,{word}\n" for word in ("맑음", "흐림", "비", "?")]
    content = "".join(["issued,date,sky\n", *rows]).encode().replace(b"?", b"\xff")
    outlook_path(site).write_bytes(content)
    assert [each.sky for each in load_outlooks(site)] == ["sunny", "cloudy", "rain"]


def test_a_tap_on_a_mostly_bad_file_gives_the_cause_and_changes_nothing(site):
    typed = TYPED.replace("RAIN", "fog").encode()
    outlook_path(site).write_bytes(typed)
    with pytest.raises(UserError, match=r"line 4: sky 'suny'.*2 of 3 rows"):
        enter_outlook(site, "today", "rain", START_S)
    assert outlook_path(site).read_bytes() == typed


def test_a_weather_file_keeps_its_good_cells(tmp_path):
    rows = [f"{at(1)},10,5", f"{at(2)},grey,6", "noon,1,1", f"{at(3)},30,400"]
    rows += [f"{at(4, year=2025)},1,1", f"{at(5)},50,9"]
    path, warnings = tmp_path / "kma.csv", []
    path.write_text("issued,time,cloud_pct,temp_c\n" + "".join(f"{ISSUED},{r}\n" for r in rows))
    columns = read_weather_csv(path, warnings=warnings)
    np.testing.assert_array_equal(columns["cloud_pct"], [10, np.nan, 30, 50])
    np.testing.assert_array_equal(columns["temp_c"], [5, 6, np.nan, 9])
    causes = ["3: cloud_pct 'grey'", "4: time 'noon'", "5: temp_c 400", "6: time is not within"]
    for cause, warning in zip(causes, warnings, strict=True):
        assert f"kma.csv, line {cause}" in warning


def test_neighbours_keep_their_good_stations_and_hours(tmp_path):
    (tmp_path / "stations.csv").write_text("station,latitude,longitude\na,34,126\nb,126,34\n")
    rows = [f"a,{at(0, 30)},9", f"a,{at(1)},1", f"a,{at(2)},warm", f"a,{at(3)},3"]
    rows += [f"b,{at(hour)},7" for hour in range(12)]
    (tmp_path / "observations.csv").write_text("\n".join(["station,time,temp_c", *rows]))
    warnings = []
    (station,) = read_network(tmp_path, warnings=warnings)
    np.testing.assert_array_equal(station.history.columns["temp_c"], [1, np.nan, 3])
    causes = ["3: station 'b'", "4: temp_c 'warm'", "6: station 'b'", "2: this time is not"]
    for cause, warning in zip(causes, warnings, strict=True):
        assert f".csv, line {cause}" in warning


def test_a_station_is_found_however_its_accents_are_composed(tmp_path):
    (tmp_path / "stations.csv").write_bytes("station,latitude,longitude\nSe\u0300te,43,4".encode())
    (tmp_path / "observations.csv").write_bytes(f"station,time,temp_c\nSète,{at(1)},1".encode())
    assert [station.name for station in read_network(tmp_path)] == ["Sète"]


def test_training_goes_on_past_bad_rows_and_names_only_the_first(site):
    rows = [f"{at(hour)},{'x1' if hour < 8 else 1}" for hour in range(20)]
    site.history_path.write_text("\n".join(["time,power_kw", *rows]))
    inputs = load_archive(site)
    assert np.nansum(inputs.history.columns["power_kw"]) == 12
    assert len(inputs.warnings) == 6
    assert inputs.warnings[-1].endswith("3 more with mistakes, up to line 9")


@given(st.lists(st.sampled_from(["1,2,3", '1,"2,3', '1,2",3', '1,2,"', '"1","2",3']), max_size=8))
def test_stray_quotation_marks_swallow_no_other_line(lines):
    records = dict(csv_records(iter(line + "\n" for line in lines), ",", 3, first_line=0))
    assert list(records) == list(range(len(lines)))
    for number, line in enumerate(lines):
        if line.count('"') != 1:
            assert records[number] == ["1", "2", "3"]
