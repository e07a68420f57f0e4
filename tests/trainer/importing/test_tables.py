"""Made-up tables in the forms that people have."""

import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from edge.forecast.inputs import load_archive
from edge.hourly.history import History
from edge.modelled.downloads import Origin, load_downloads
from edge.solar.clear_sky import clear_sky, clear_sky_share
from edge.store.history_loader import load_history
from edge.store.writer import open_store
from tests.support.made_up_site import SETTINGS, START_S, make_site
from trainer.importing.opening import sheets
from trainer.importing.rows.row_parser import BATCH_ROWS

LONDON = SETTINGS.replace("34.7", "51").replace("126.4", "0").replace("Asia/Seoul", "Europe/London")
FIRST_S, HOURS = START_S + 8 * 86400, 24 * 5


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path / "site")


def sunny_w(site, first_s=FIRST_S, hours=HOURS):
    times_s = first_s + 3600 * np.arange(hours)
    return times_s.tolist(), (
        1e5 * clear_sky_share(site, clear_sky(site, times_s))
    ).round().tolist()


def table(
    site, when="{:%Y-%m-%d %H:%M}", value="{:.0f}", header="Time,Power (W)", shift_h=0, sep=","
):
    lines = [header]
    for time_s, watts in zip(*sunny_w(site), strict=True):
        moment = datetime.fromtimestamp(time_s + 3600 * shift_h, site.zone)
        cells = (f(x) if callable(f) else f.format(x) for f, x in ((when, moment), (value, watts)))
        lines.append(sep.join(cells))
    return "\n".join(lines) + "\n"


def run(cli, site, content, *flags, name="in.csv"):
    path = site.folder.parent / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return cli("import", site.folder, path, *flags)


def assert_sunny(site, *span):
    times_s, watts = sunny_w(site, *span)
    history = load_history(site)
    assert history.start_s == times_s[0]
    assert 1000 * history.column("power_kw") == pytest.approx(watts)


def excel_day(moment):
    return f"{moment.replace(tzinfo=UTC).timestamp() / 86400 + 25569:.8f}"


def to_24(moment):
    return f"{moment - timedelta(hours=1):%Y-%m-%d},{moment.hour or 24}:00"


FORMS = {
    "plain": table,
    "stamped at the end": lambda s: table(s, shift_h=1),
    "24:00 in its own column": lambda s: table(s, to_24, header="Date,Time,Power (W)", shift_h=1),
    "AM and PM": lambda s: table(s, "{:%m/%d/%Y %I:%M %p}"),
    "Korean": lambda s: table(s, "{:%Y년 %m월 %d일 %H시}", header="일시,출력(W)").encode("cp949"),
    "Unix": lambda s: table(s, lambda m: f"{m.timestamp():.0f}"),
    "Excel's days": lambda s: table(s, excel_day),
    "parts": lambda s: table(s, "{:%Y,%m,%d,%H}", header="YEAR,MONTH,DAY,HOUR,POWER [W]"),
    "German": lambda s: table(
        s,
        "{:%d.%m.%Y %H:%M}",
        lambda w: f"{w:_.1f}".replace(".", ",").replace("_", "."),
        "Zeit;Leistung in W",
        sep=";",
    ),
    "thousands": lambda s: table(s, value='"{:,.0f}"'),
    "units in cells": lambda s: table(s, value=lambda w: f"{w / 1e6:.6f} MW", header="time,power"),
    "UTF-16": lambda s: table(s, header="Time\tPower (W)", sep="\t").encode("utf-16"),
    "title, units and total": lambda s: (
        "Café roof\nFrom,2024-03-10\n\n" + table(s, header="Time,Energy\n,Wh") + "\nTotal,999\n"
    ).encode("cp1252"),
    "a total with thousands": lambda s: table(s) + 'Total,"12,345"\n',
    "backwards, twice": lambda s: "\n".join(["Time,Power (W)", *table(s).split("\n")[:0:-1] * 2]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table_import_alike_and_only_once(cli, site, form):
    assert run(cli, site, FORMS[form](site))[0] == 0
    assert_sunny(site)
    assert "already holds" in run(cli, site, FORMS[form](site))[1]


def test_a_sleeping_counter_has_not_gone_back_to_zero(cli, site):
    times_s, watts = sunny_w(site)
    awake_s = [time_s for time_s, power_w in zip(times_s, watts, strict=True) if power_w > 5000]
    rows = ["Version CSV", "", "Time;E-Total (kWh)"]
    for time_s in times_s:
        counter = f"{30 + awake_s.index(time_s)}.0" if time_s in awake_s else ""
        rows.append(f"{datetime.fromtimestamp(time_s, site.zone):%Y-%m-%d %H:%M};{counter}")
    assert run(cli, site, "\n".join(rows))[0] == 0
    assert np.nanmax(load_history(site).column("power_kw")) == 1


def test_a_workbook(cli, site, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    sheet.append(["Date", "Time", "kW"])
    for time_s, watts in zip(*sunny_w(site), strict=True):
        moment = datetime.fromtimestamp(time_s, site.zone)
        sheet.append([moment.date(), moment.time(), watts / 1000])
    book.save(tmp_path / "in.xlsx")
    assert cli("import", site.folder, tmp_path / "in.xlsx", "--column", "kW=power_kw:kW")[0] == 0
    assert_sunny(site)


@pytest.mark.parametrize("keeps_summer_time", [True, False])
def test_a_year_with_and_without_summer_time(cli, tmp_path, keeps_summer_time):
    site, span = make_site(tmp_path / "site", LONDON), (1_704_067_200, 24 * 366)
    zone = site.zone if keeps_summer_time else UTC
    rows = (
        f"{datetime.fromtimestamp(t, zone):%d/%m/%Y %H:%M},{w}"
        for t, w in zip(*sunny_w(site, *span), strict=True)
    )
    err = run(cli, site, "\n".join(["Time,Power (W)", *rows]))[2]
    assert ("standard time all year" in err) != keeps_summer_time
    assert_sunny(site, *span)


def test_fine_steps_units_sentinels_and_thin_hours(cli, site):
    header = "time,Air temp (°F),Wind speed (km/h),Wind dir,Pressure (Pa),Rain (in),GHI (MJ/m²)"
    rows = [
        f"2024-03-10 {12 + m // 60}:{m % 60:02},50,36,{(350, 10)[m // 10 % 2]},101300,0.1,0.3"
        for m in range(0, 140, 10)
    ]
    rows[6:8] = [
        row.replace(",50,", f",{word},")
        for row, word in zip(rows[6:], ("-999", "---"), strict=False)
    ]
    assert "give --stamp end" in run(cli, site, "\n".join([header, *rows]))[2]
    columns = {name: values.tolist() for name, values in load_history(site).columns.items()}
    assert columns.pop("temp_c") == pytest.approx([10, np.nan], nan_ok=True)
    expected = {
        "ghi_wm2": 500,
        "rain_mm": 15.24,
        "pressure_hpa": 1013,
        "wind_ms": 10,
        "wind_deg": 0,
    }
    assert columns == {name: [value, value] for name, value in expected.items()}


def test_a_counter_with_a_reset_a_dropout_and_a_gap(cli, site):
    counts = [5000 + 2 * n for n in range(25)] + [2 * n for n in range(1, 37)]
    counts[5], counts[38:53] = 0, [""] * 15
    rows = [f"{FIRST_S + 9 * 3600 + 300 * n},{count}" for n, count in enumerate(counts)]
    assert "1 resets" in run(cli, site, "\n".join(["time,Yield (kWh)", *rows]))[1]
    assert load_history(site).column("power_kw").tolist() == [24, 24, 24]


def test_inverters_add_up(cli, site):
    rows = [
        f"{row},{name}"
        for row in table(site, value=lambda w: str(w / 2)).split("\n")[1:-1]
        for name in "ab"
    ]
    assert run(cli, site, "\n".join(["Time,Power (W),Inverter", *rows]))[0] == 0
    assert_sunny(site)


@pytest.mark.parametrize(
    ("make", "words", "flags"),
    [
        (
            lambda s: table(s, header="Time,Power (kW)"),
            "1,000",
            ["--column", "Power (kW)=power_kw:W"],
        ),
        (lambda s: table(s, shift_h=-9), "--timezone UTC", ["--timezone", "UTC"]),
        (lambda s: table(s, header="Time,Ch1"), "--column", ["--column", "CH1=power:W"]),
    ],
)
def test_a_mistake_names_its_mend_which_is_remembered(cli, site, make, words, flags):
    assert words in run(cli, site, make(site), "--dry-run")[2]
    assert [path.name for path in site.folder.iterdir()] == ["site.toml"]
    assert run(cli, site, make(site), *flags)[0] == 0
    site.history_path.unlink()
    assert run(cli, site, make(site))[0] == 0
    assert_sunny(site)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,temp_c\n01/02/2024 10:00,5\n01/02/2024 11:00,6", "--dates dmy or mdy"),
        ("time;power_kw\n2024-03-10 12:00;1,234", "--decimal"),
        ("time,power_kw\n2024-03-10,5\n2024-03-11,6", "24 hours apart"),
        ("time,power_kw\n" + "2024-03-10 12:00,1,5\n" * 5, "more cells"),
        ("time,PV power,Solar power\n2024-03-10 12:00,1,2", "could both be"),
        ("station,time,temp_c\na,2024-03-10 12:00,1\nb,2024-03-10 12:00,1", "station table"),
        ("GRIB\0\0\0\2" + "\0" * 99, "download"),
        ("PK\3\4", "damaged workbook"),
        ("{", "not valid JSON"),
        ("", "empty"),
    ],
)
def test_one_bad_file_stops_all_with_its_cause(cli, site, tmp_path, text, words):
    (tmp_path / "good.csv").write_text(table(site))
    status, _, err = run(cli, site, text, tmp_path / "good.csv")
    assert (status, err.count("\n")) == (1, 1)
    assert words in err
    assert not site.history_path.exists()


def test_kma_stations_become_neighbours(cli, site, tmp_path):
    places = (
        "지점,시작일,종료일,지점명,위도,경도,노장해발고도(m)\n165,2000-01-01,,목포,34.8,126.4,44\n"
    )
    places += "165,1904-01-01,2000-01-01,목포,34.1,126.1,30\n=1,1970-01-01,,해남,34.5,126.5,16\n"
    (tmp_path / "meta.csv").write_bytes(places.encode("cp949"))
    rows = [f"{name},x,2024-03-10 0{hour}:00,{hour}," for name in ("165", "=1") for hour in (1, 2)]
    text = "\n".join(["지점,지점명,일시,기온(°C),강수량(mm)", *rows]).encode("cp949")
    assert run(cli, site, text, tmp_path / "meta.csv")[0] == 0
    mokpo, other = load_archive(site).stations
    assert (mokpo.latitude, mokpo.history.start_s, other.name) == (34.8, FIRST_S, "=1")
    assert mokpo.history.column("rain_mm").tolist() == [0, 0]
    assert "\n=1" not in (site.folder / "neighbors" / "stations.csv").read_text()
    assert "already holds" in run(cli, site, text)[1]


def test_what_the_site_has_is_not_lost(cli, site):
    noon_s, own = FIRST_S + 12 * 3600, "time,temp_c,remark\n2024-01-01T00:00Z,3,cold\n"
    site.history_path.write_text(own)
    with open_store(site) as store:
        store.merge_hours(History(noon_s, 1, {"power_kw": np.array([7.0])}))
    assert "which stand" in run(cli, site, table(site))[1]
    assert load_history(site, noon_s).column("power_kw")[0] == 7
    assert next(site.folder.glob("*.bak")).read_text() == own
    assert "Nothing was imported" in run(cli, site, table(site, shift_h=5))[2]
    run(cli, site, table(site), "--overwrite")
    assert load_history(site, noon_s).column("power_kw")[0] > 50


def test_files_past_the_limits_are_refused(cli, site, tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(sheets.LIMIT_BYTES + 1)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/sharedStrings.xml", bytes(sheets.UNPACKED_LIMIT_BYTES + 1))
    for name in ("big.csv", "big.xlsx"):
        assert "the limit of" in cli("import", site.folder, tmp_path / name)[2]


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(list(FORMS)),
    st.integers(0, 400),
    st.integers(0, 9),
    st.binary(max_size=4),
    st.integers(0, 900),
)
def test_damage_never_gives_a_traceback(cli, site, form, place, cut, noise, length):
    content = FORMS[form](site)
    content = (content if isinstance(content, bytes) else content.encode())[:length]
    status, _, err = run(cli, site, content[:place] + noise + content[place + cut :], "--dry-run")
    assert status == 0 or err.count("\n") == 1


def test_weatherlink_with_tabs_and_us_units(cli, site):
    header = "\t\tTemp\tOut\tWind\t\nDate\tTime\tOut\tHum\tSpeed\tBar\n"
    rows = (f"3/15/24\t{time}\t41.0\t80\t9.0\t29.921\n" for time in ("12:30 p", "1:00 p"))
    assert "Davis" in run(cli, site, header + "".join(rows))[1]
    history = load_history(site)
    assert site.iso(history.start_s) == "2024-03-15T12:00:00+09:00"
    assert [history.column(name)[0] for name in ("temp_c", "wind_ms")] == [5, 4.023]


def test_a_table_of_forecasts_keeps_its_own_columns(cli, site):
    text = "Issued;Time;sky_code\n15.03.2024 05:00;15.03.2024 12:00;3\n"
    assert run(cli, site, text, name="Radio.csv")[0] == 0
    (runs,) = load_archive(site).weather
    assert (runs.name, runs.columns, runs.values.tolist()) == ("radio", ("sky_code",), [[3]])


@pytest.mark.parametrize(
    ("header", "cells", "flags"),
    [
        ("battery_kw,generator_kw", "-6.999,12", ()),
        ("Bat,G1,G2", "6999,5,7", ("Bat=battery_kw:-W", "G1=generator:kW", "G2=generator:kW")),
    ],
)
def test_battery_and_generator_power_are_imported(cli, site, header, cells, flags):
    rows = "".join(f"2024-03-10T{hour:02}:00+09:00,{cells}\n" for hour in range(3))
    named = [part for flag in flags for part in ("--column", flag)]
    assert run(cli, site, f"time,{header}\n{rows}", "--stamp", "start", *named)[0] == 0
    columns = {name: values.tolist() for name, values in load_history(site).columns.items()}
    assert columns == {"battery_kw": [-6.999] * 3, "generator_kw": [12] * 3}


@pytest.mark.parametrize("flags", [["--as", "history"], []])
def test_open_meteo_in_the_history_is_called_modelled(cli, site, flags):
    """A few days of it are a forecast, unless the user says otherwise. One variable is enough."""
    notes = "latitude,longitude,elevation,utc_offset_seconds\n34.7,126.4,5,32400\n\n"
    rows = table(site, "{:%Y-%m-%dT%H:%M}", lambda _: "12.5", header="time,temperature_2m (°C)")
    status, _, err = run(cli, site, notes + rows, *flags)
    assert status == 0, err
    assert ("modelled, but in history.csv it counts as measured" in err) == bool(flags)
    assert site.history_path.exists() == bool(flags)


@pytest.mark.parametrize("hours", [BATCH_ROWS - 3, BATCH_ROWS - 1])
def test_a_files_ending_is_found_where_two_batches_meet(cli, site, hours):
    times_s, watts = sunny_w(site, FIRST_S, hours)
    rows = "".join(f"{site.iso(at_s)},{w / 1000}\n" for at_s, w in zip(times_s, watts, strict=True))
    status, out, _ = run(cli, site, f"time,power_kw\n{rows}" + "All, rights, reserved\n" * 4)
    assert (status, "Left out" in out) == (0, False)
    assert_sunny(site, FIRST_S, hours)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [("gbk", "时间,发电功率(W)"), ("cp932", "日時,発電電力(W)"), ("cp950", "時間,發電功率(W)")],
)
def test_headers_in_a_code_page_are_understood(cli, site, encoding, header):
    assert run(cli, site, table(site, header=header).encode(encoding))[::2] == (0, "")
    assert_sunny(site)


def test_a_guessed_code_page_is_named_where_it_could_garble(cli, site):
    stations = "station,latitude,longitude\nŁódź,34.8,126.4\n".encode("cp1250")
    assert "read as cp1252, which gives '£ódŸ'" in run(cli, site, stations)[2]
    status, _, err = run(cli, site, table(site, header="ώρα,ισχύς").encode("cp1253"))
    assert (status, "save the file as UTF-8" in err) == (1, True)


def test_open_meteos_archive_is_kept_apart_from_measurements(cli, site):
    notes = "latitude,longitude,elevation,utc_offset_seconds\n34.7,126.4,5,0\n\n"
    rows = (
        f"{datetime.fromtimestamp(time_s + 3600, UTC):%Y-%m-%dT%H:%M},12.5,{watts / 100}\n"
        for time_s, watts in zip(*sunny_w(site, FIRST_S, 24 * 20), strict=True)
    )
    text = notes + "time,temperature_2m (°C),shortwave_radiation (W/m²)\n" + "".join(rows)
    assert run(cli, site, text)[0] == 0
    assert not site.history_path.exists()
    (download,) = load_downloads(site)
    assert download.origin == Origin("Open-Meteo", 34.7, 126.4, 5)
    ghi_wm2 = download.weather.window(FIRST_S, FIRST_S + HOURS * 3600).column("ghi_wm2")
    assert 100 * ghi_wm2 == pytest.approx(sunny_w(site)[1], abs=10)
