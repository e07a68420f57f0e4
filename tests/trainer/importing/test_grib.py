import csv
import json
import os
import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import eccodes
import numpy as np
import pytest

from edge.errors import UserError
from edge.outside.weather_files import read_weather_csv
from edge.site.settings import Site
from tests.support.environment import shared
from tests.support.made_up_site import make_site
from trainer.importing.grib.sources import read_gribs
from trainer.importing.options import Options

SITE = Site(Path(), "island", 34.5, 126.0, 0, "Asia/Seoul", 40)
RUN = datetime(2025, 5, 12, tzinfo=UTC)
RUN_S = int(RUN.timestamp())
GRID = {
    "Ni": 3,
    "Nj": 3,
    "latitudeOfFirstGridPointInDegrees": 35,
    "latitudeOfLastGridPointInDegrees": 34,
    "longitudeOfFirstGridPointInDegrees": 125.5,
    "longitudeOfLastGridPointInDegrees": 126.5,
    "iDirectionIncrementInDegrees": 0.5,
    "jDirectionIncrementInDegrees": 0.5,
}
# Category, number, type of level and height.
TEMP, EAST, NORTH = (0, 0, 103, 2), (2, 2, 103, 10), (2, 3, 103, 10)
PRATE, TP, GUST = (1, 7, 1, 0), (1, 8, 1, 0), (2, 22, 1, 0)
SP, PRMSL = (3, 0, 1, 0), (3, 1, 101, 0)


def encoded(edition, keys, value, reference_h):
    message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    reference = RUN + timedelta(hours=reference_h)
    when = {"dataDate": int(f"{reference:%Y%m%d}"), "dataTime": 100 * reference.hour}
    for key, setting in (when | GRID | keys | {"bitsPerValue": 24}).items():
        eccodes.codes_set(message, key, setting)
    eccodes.codes_set_values(message, value * (1 + 0.01 * np.arange(-4, 5)))
    content = eccodes.codes_get_message(message)
    eccodes.codes_release(message)
    return content


def grib2(parameter, value, step=0, reference_h=0, **more):
    category, number, level_type, height = parameter
    keys = {"centre": 7, "generatingProcessIdentifier": 96, "typeOfProcessedData": 1}
    if isinstance(step, str):
        keys |= {"productDefinitionTemplateNumber": 8}
        keys |= {"typeOfStatisticalProcessing": int(parameter == TP)}
    keys |= {"parameterCategory": category, "parameterNumber": number}
    keys |= {"typeOfFirstFixedSurface": level_type, "scaleFactorOfFirstFixedSurface": 0}
    keys |= {"scaledValueOfFirstFixedSurface": height, "stepRange": str(step)}
    return encoded(2, keys | more, value, reference_h)


def grib1(number, level_type, level, value, **more):
    keys = {"deleteLocalDefinition": 1, "centre": 7, "generatingProcessIdentifier": 96}
    keys |= {"table2Version": 2, "indicatorOfParameter": number}
    keys |= {"indicatorOfTypeOfLevel": level_type, "level": level}
    reference_h = more.pop("reference_h", 0)
    return encoded(1, keys | more, value, reference_h)


@pytest.fixture
def read(tmp_path):
    def read_files(*files, site=SITE, saved_h=1000, **flags):
        paths = [tmp_path / f"{number}.grb" for number in range(len(files))]
        for path, messages in zip(paths, files, strict=True):
            path.write_bytes(b"".join(messages))
            os.utime(path, (RUN_S + 3600 * saved_h,) * 2)
        return read_gribs(site, paths, Options(**flags))

    return read_files


def by_hour(found, column):
    values = found.runs[column].dropna()
    return {(time_s - RUN_S) // 3600: round(v, 2) for (_, time_s), v in values.items()}


def issues_h(found):
    return [(issued_s - RUN_S) // 3600 for issued_s in found.runs.index.unique(0)]


def test_the_gfs_sample_has_its_rain_and_pressure(cli, tmp_path):
    name = "gfs-prate-prmsl.grib2"
    cases = json.loads(shared("data/imports/expected.json").read_text())
    (case,) = (each for each in cases if each["file"] == name)
    settings = case["site"] | {"name": "island", "altitude_m": 0}
    lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
    (tmp_path / "site.toml").write_text("\n".join(["[site]", *lines]))
    status, summary, _ = cli("import", tmp_path, shared(f"data/imports/{name}"))
    assert status == 0
    assert "prate [kg m-2 s-1] as rain_mm" in summary
    rows = csv.DictReader((tmp_path / "weather" / "gfs.csv").read_text().splitlines())
    rows = {datetime.fromisoformat(row["time"]): row for row in rows}
    for each in case["expect"]:
        cell = rows[datetime.fromisoformat(each["time"])][each["quantity"]]
        assert float(cell) == pytest.approx(each["value"], abs=0.01)


def test_mean_rain_rates_are_undone_and_win_over_instants(read):
    means = [grib2(PRATE, mm / 3600, step) for mm, step in ((1, "0-3"), (2, "0-6"), (4, "6-9"))]
    instants = [grib2(PRATE, 9 / 3600, step) for step in (3, 12)]
    (found,) = read(instants, means[1:], means[:1])
    assert by_hour(found, "rain_mm") == dict(enumerate([1, 1, 1, 3, 3, 3, 4, 4, 4])) | {12: 9}


def test_direct_fields_are_preferred_and_the_rest_is_named(read):
    messages = [grib2(PRMSL, 101_000, 3), grib2(SP, 95_000, 3), grib2(GUST, 9, 3)]
    messages += [grib2(PRATE, 9 / 3600, "0-3"), grib2(TP, 6, "0-3"), grib2(EAST, 3, 3)]
    (found,) = read(messages)
    assert by_hour(found, "pressure_hpa") == {3: 950}
    assert by_hour(found, "rain_mm") == {0: 2, 1: 2, 2: 2}
    taken, left_out = " ".join(found.facts).split("Left out:")
    assert "Taken: sp [Pa] as pressure_hpa Taken: tp [kg m-2] as rain_mm" in taken
    assert all(name in left_out for name in ("prmsl", "prate", "gust", "10u"))


@pytest.mark.parametrize(("temp_k", "hpa"), [(None, 898.75), (281.65, 898.75), (253.15, 886.8)])
def test_sea_level_pressure_is_brought_to_the_site(read, temp_k, hpa):
    messages = [grib2(PRMSL, 101_325), *([grib2(TEMP, temp_k)] if temp_k else [])]
    (found,) = read(messages, site=replace(SITE, altitude_m=1000))
    assert by_hour(found, "pressure_hpa")[0] == pytest.approx(hpa, abs=0.2)


def test_grib_1_as_sailors_get_it(read):
    at_6 = {"timeRangeIndicator": 10, "P1": 0, "P2": 6}
    messages = [grib1(2, 102, 0, 100_800, **at_6), grib1(11, 105, 2, 290.15, **at_6)]
    messages += [grib1(33, 105, 10, 3, **at_6), grib1(34, 105, 10, 4, **at_6)]
    messages += [grib1(52, 105, 2, 80, **at_6), grib1(11, 100, 850, 270, **at_6)]
    messages += [grib1(71, 214, 0, 10, **at_6), grib1(71, 200, 0, 60, **at_6)]
    messages += [grib1(61, 1, 0, 6, timeRangeIndicator=4, P1=6, P2=9)]
    (found,) = read(messages)
    expected = {"pressure_hpa": 1008, "temp_c": 17, "humidity_pct": 80, "cloud_pct": 60}
    expected |= {"rain_mm": 2, "wind_ms": 5, "wind_deg": 216.87}
    assert found.runs.loc[RUN_S, RUN_S + 6 * 3600].to_dict() == pytest.approx(expected, abs=0.01)


def test_ecmwfs_sums_since_the_start_are_in_metres(read):
    ecmwf = {"centre": 98, "table2Version": 128}
    (found,) = read([grib1(228, 1, 0, m, P1=h, **ecmwf) for h, m in ((0, 0), (2, 2e-3), (4, 8e-3))])
    assert by_hour(found, "rain_mm") == {0: 1, 1: 1, 2: 3, 3: 3}


def test_steps_with_their_own_reference_times_are_one_run(read):
    hours = (0, 3, 6, 12)
    messages = [grib1(1, 102, 0, 100_000 + 100 * h, centre=98, reference_h=h) for h in hours]
    messages += [grib1(59, 1, 0, 2 / 3600, centre=98, reference_h=h) for h in hours]
    (found,) = read(messages)
    assert (found.source, issues_h(found)) == ("ecmwf", [0])
    assert by_hour(found, "pressure_hpa") == {h: 1000 + h for h in hours}
    assert by_hour(found, "rain_mm") == dict.fromkeys(hours, 2)


def test_successive_runs_and_analyses_stay_apart(read):
    def steps(hours, step=0, **more):
        return [grib2(TEMP, 290, step, hour, **more) for hour in hours]

    assert issues_h(*read(steps((0, 3, 6)) + steps((0, 3, 6), step=3))) == [0, 3, 6]
    assert issues_h(*read(steps((0, 3, 6), step=24))) == [0, 3, 6]
    assert issues_h(*read(steps((0, 1, 2), typeOfProcessedData=0))) == [0, 1, 2]
    assert issues_h(*read(steps((0, 3, 480)))) == [0, 3, 480]
    assert issues_h(*read(steps([0]), steps([3]))) == [0, 3]
    (doubtful,) = read(six_hourly := steps((0, 6, 12)))
    assert issues_h(doubtful) == [0, 6, 12]
    assert "--issued" in doubtful.guesses[0]
    assert issues_h(*read(six_hourly, issued_s=RUN_S + 3600)) == [1]
    assert issues_h(*read(six_hourly, saved_h=5)) == [0]


def test_each_centre_is_its_own_source(read):
    files = [grib2(TEMP, 280.15), grib2(TEMP, 281.15, centre=98)], [grib2(TEMP, 282.15, centre=85)]
    temps_c = {found.source: by_hour(found, "temp_c")[0] for found in read(*files)}
    assert temps_c == {"gfs": 7, "ecmwf": 8, "grib-lfpw": 9}
    with pytest.raises(UserError, match="--source gives one name"):
        read(*files, source="boat")


def test_both_fields_of_one_message_are_read(read):
    east, north = grib2(EAST, 3), grib2(NORTH, 4)
    product_section = north.index(b"\0\0\0\x22\x04")
    body = east[16:-4] + north[product_section:]
    (found,) = read([east[:8] + (16 + len(body)).to_bytes(8) + body])
    assert by_hour(found, "wind_ms") == {0: 5}


DAMAGE = {
    "cut short": lambda message: message[:90],
    "no start": lambda message: message[2:],
    "wrong length": lambda message: message[:12] + b"\xff" + message[13:],
    "zeroed": lambda message: message[:16] + bytes(len(message) - 20) + message[-4:],
    "month 13": lambda message: message[:30] + b"\x0d" + message[31:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_message_costs_only_itself(read, capfd, damage):
    first, second, third = (grib2(TEMP, 280.15, step) for step in (0, 3, 6))
    (found,) = read([first, DAMAGE[damage](second), third])
    assert by_hour(found, "temp_c") == {0: 7, 6: 7}
    assert "(number 2)" in found.guesses[0]
    assert not capfd.readouterr().err


def test_a_message_that_crashes_eccodes_costs_only_itself(read):
    crashing = bytearray(grib2(TEMP, 280.15, "0-3"))
    crashing[186] = 255  # the bits for each value
    (found,) = read([crashing, grib2(TEMP, 280.15, 6)])
    assert by_hour(found, "temp_c") == {6: 7}
    assert "(number 1)" in found.guesses[0]


@pytest.mark.parametrize("edition", [1, 2])
def test_no_changed_byte_harms_the_next_message(read, edition):
    rng, good = random.Random(edition), grib2(PRMSL, 100_000, 9, centre=78)
    message = grib1(11, 105, 2, 280) if edition == 1 else grib2(TEMP, 280, "0-3")
    for _ in range(30):
        damaged = bytearray(message)
        damaged[rng.randrange(len(damaged))] = rng.randrange(256)
        (icon,) = (found for found in read([damaged, good]) if found.source == "icon")
        assert by_hour(icon, "pressure_hpa") == {9: 1000}


def test_a_file_of_no_use_is_refused_with_its_cause(read):
    with pytest.raises(UserError, match="does not cover the site"):
        read([grib2(TEMP, 280)], site=replace(SITE, latitude=-30))
    with pytest.raises(UserError, match="only gust"):
        read([grib2(GUST, 9)])


def test_an_import_into_a_file_with_a_bad_row_keeps_what_was_typed(cli, tmp_path):
    make_site(tmp_path)
    issued = "2025-05-11T00:00Z"
    typed = f"issued,time,temp_c\n{issued},{issued},11\n{issued},noon,12\n"
    (tmp_path / "weather").mkdir()
    (tmp_path / "weather" / "gfs.csv").write_text(typed)
    (tmp_path / "run.grb").write_bytes(grib2(TEMP, 280.15, 3))
    assert cli("import", tmp_path, tmp_path / "run.grb")[0] == 0
    assert len(read_weather_csv(tmp_path / "weather" / "gfs.csv")["temp_c"]) == 2
    assert [path.read_text() for path in tmp_path.glob("weather/*.bak")] == [typed]
