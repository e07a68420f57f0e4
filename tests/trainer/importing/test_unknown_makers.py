"""Invented files of makers that have no layout: they are read rightly, or the import asks."""

import re
import shlex
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest

from edge.solar.clear_sky import clear_sky, clear_sky_share
from edge.store.history_loader import load_history
from tests.support.made_up_site import SETTINGS, START_S, make_site
from trainer.importing.headers.header_names import meaning
from trainer.importing.headers.time_forms import read_stamp
from trainer.importing.options import Options
from trainer.importing.read_files import read_files
from trainer.importing.remembered_options import RememberedOptions

FIRST_S, HOURS = START_S + 12 * 86400, 72
TIMES_S = FIRST_S + 3600 * np.arange(HOURS)
LOAD_KW = 20.5 + np.arange(HOURS) % 5


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path / "site")


@pytest.fixture
def sun_kw(site):
    return (100 * clear_sky_share(site, clear_sky(site, TIMES_S))).round(1)


def table(site, columns, zone=None, times_s=TIMES_S):
    def cell(value):
        return "" if np.isnan(value) else f"{value:.4f}"

    stamps = [f"{datetime.fromtimestamp(t, zone or site.zone):%Y-%m-%d %H:%M}" for t in times_s]
    cells = (map(cell, values) for values in columns.values())
    rows = [["Time", *columns], *zip(stamps, *cells, strict=True)]
    return "".join(",".join(row) + "\n" for row in rows)


def run(cli, site, text, *flags):
    path = site.folder.parent / "in.csv"
    path.write_text(text, encoding="utf-8")
    return cli("import", site.folder, path, *flags)


def stored(site, quantity):
    return load_history(site).window(FIRST_S, FIRST_S + 3600 * HOURS).column(quantity)


def offered_flag(message):
    return shlex.split(re.search(r"--column '[^']+'", message)[0])


def blank_zeros(values):
    return np.where(values == 0, np.nan, values)


@pytest.mark.parametrize(
    ("role", "headers"),
    [
        ("power_kw", "PV-Erzeugung [kW];Produzione (kWh);Production solaire (W);Geração (kW)"),
        ("power_kw", "Generación (kW);Daya PV (W);光伏功率(kW);태양광 출력(kW);Power (PV) [W]"),
        ("energy_kwh", "Opbrengst (Wh);Energia prodotta;发电量(kWh);発電電力量(kWh)"),
        ("load_kw", "Hausverbrauch (W);Consumo totale (kW);Consommation (kWh);Verbruik (kWh)"),
        ("load_kw", "Beban (kW);负载功率(W);消費電力量(kWh);전력 사용량(kWh);Power Used"),
        ("ghi_wm2", "Irraggiamento [W/m²];Radiación solar (W/m2);日射量(W/m2)"),
        ("temp_c", "Temperatura ambiente;Außentemperatur (°C);気温(℃);Suhu udara"),
        ("temp_c", "Temp, °F (LGR S/N: 1234, SEN S/N: 1235)"),
        ("pressure_hpa", "ABS Pressure(hPa);Absolute Pressure (inHg);Relative Pressure (inHg)"),
        ("power_kw", "Мощность солнечных батарей, кВт;Ppv1;Выработка, Вт"),
        ("load_kw", "Потребление, кВт·ч;Мощность нагрузки (Вт);Energy delivered to load (kW·h)"),
        ("ghi_wm2", "Солнечная радиация, Вт/м²"),
        ("temp_c", "Температура воздуха, °С"),
        ("battery_kw", "Charge/Discharge power(kW);Мощность АКБ, кВт"),
        (None, "Из сети, кВт·ч;Напряжение АКБ;Реактивная мощность;ambientTemperation"),
        ("soc_pct", "Ladezustand [%];État de charge (%);Battery Capacity (%)"),
        (None, "Eigenverbrauch (kWh);売電電力量(kWh);Theoretical Yield (kWh);Power (Grid) [W]"),
        (None, "sensor.washing_machine_power;Inverter temperature;PV voltage;Terrain"),
    ],
)
def test_headers_are_understood_by_their_words(role, headers):
    assert {h: meaning(h).role for h in headers.split(";")} == dict.fromkeys(
        headers.split(";"), role
    )


@pytest.mark.parametrize(
    "text",
    [
        "14.03.2025 01.05 PM",
        "14/03/2025 13h05",
        "2025_03_14 13:05",
        "14/03/2025 - 13:05:00",
        "2025年3月14日 13時05分",
        "14 de marzo de 2025 13:05",
        "14 mrt 2025 13.05",
        "14/03/2025 13:05:00 (UTC+07:00)",
        "2025-03-14 13:05 - 2025-03-14 13:09",
    ],
)
def test_forms_of_a_time(text):
    stamp = read_stamp(text)
    assert (sorted(stamp.day.numbers), stamp.clock_s) == ([3, 14, 2025], 13 * 3600 + 300)


def test_a_column_called_day_may_hold_whole_dates(cli, site):
    text = table(site, {"Load (kW)": LOAD_KW}).replace("Time", "Day,Time", 1)
    assert run(cli, site, re.sub(r"(?<=\d) ", ",", text))[0] == 0
    assert stored(site, "load_kw") == pytest.approx(LOAD_KW)


def test_an_unknown_form_of_time_is_named(cli, site):
    error = run(cli, site, "Zeitpunkt,Power (W)\n" + "day 3 at noon,5\n" * 5)[2]
    assert "'day 3 at noon' is not in a known form" in error


SOLAR_COLUMNS = {
    "inverters": lambda kw: {"Inv 1 power (kW)": kw / 4, "Inv 2 power (kW)": 3 * kw / 4},
    "inverters and their total": lambda kw: {
        "WR1 Leistung (kW)": kw / 4,
        "WR2 Leistung (kW)": 3 * kw / 4,
        "Gesamtleistung (kW)": kw,
    },
    "one quantity twice": lambda kw: {"PV power (W)": 1000 * kw, "PV power (kW)": kw},
    "a hybrid's strings": lambda kw: {
        "AC output active power (kW)": LOAD_KW,
        "PV1 input power (kW)": kw / 2,
        "PV2 input power (kW)": kw / 2,
        "Battery voltage": LOAD_KW,
    },
    "a hybrid that does not name its battery": lambda kw: {
        "AC Power (kW)": LOAD_KW,
        "PV1 Power (kW)": kw / 4,
        "PV2 Power (kW)": 3 * kw / 4,
    },
    "a hybrid's counter": lambda kw: {"E-Total(kWh)": 900 + np.cumsum(LOAD_KW), "Pdc1(kW)": kw},
    "a hybrid that only feeds by day": lambda kw: {
        "Active power(kW)": np.minimum(kw, LOAD_KW),
        "Total input power(kW)": kw,
        "Battery SOC(%)": LOAD_KW,
    },
    "AC rather than DC with no battery": lambda kw: {"AC power (kW)": kw, "DC power (kW)": 2 * kw},
    "DC that is the battery's": lambda kw: {
        "Production (kW)": kw,
        "DC power (kW)": kw - LOAD_KW,
        "SOC(%)": LOAD_KW,
    },
    "inverters beside a meter": lambda kw: {
        "0-CH_PAC-0 [kW]": kw / 2,
        "1-CH_PAC-0 [kW]": kw / 2,
        "4-CH_PAC-0 [kW]": LOAD_KW,
    },
    "lettered arrays": lambda kw: {"Solar A power (kW)": kw / 2, "Solar B power (kW)": kw / 2},
    "bare inverters": lambda kw: {"inverter1": kw / 2, "inverter2": kw / 2},
    "a device after a bar": lambda kw: {"Energy | Symo 8.2 (1) [kWh]": kw},
    "blank nights": lambda kw: {"Produzione (kW)": blank_zeros(kw), "Consumo (kW)": LOAD_KW},
}


@pytest.mark.parametrize("kind", SOLAR_COLUMNS)
def test_solar_power_is_found_among_the_columns(cli, site, sun_kw, kind):
    assert run(cli, site, table(site, SOLAR_COLUMNS[kind](sun_kw)))[0] == 0
    assert stored(site, "power_kw") == pytest.approx(sun_kw, abs=1e-3)


@pytest.mark.parametrize(
    "names",
    [
        "Solar to house;Solar to storage;Storage to house;Genset to house",
        "PV vers consommateurs;PV vers batterie;Batterie vers consommateurs;GE vers consommateurs",
        "Da FV a utenze;Da FV a batteria;Da batteria a utenze;Da generatore a utenze",
    ],
)
def test_a_flow_is_part_of_both_its_ends(cli, site, sun_kw, names):
    direct_kw, engine_kw = np.minimum(sun_kw, LOAD_KW), np.where(sun_kw, 0, 5)
    flows = direct_kw, sun_kw - direct_kw, LOAD_KW - direct_kw - engine_kw, engine_kw
    headers = (f"{name} (kW)" for name in names.split(";"))
    columns = dict(zip(headers, map(blank_zeros, flows), strict=True))
    assert run(cli, site, table(site, columns))[0] == 0
    assert stored(site, "power_kw") == pytest.approx(sun_kw)
    assert stored(site, "load_kw") == pytest.approx(LOAD_KW)
    assert stored(site, "battery_kw") == pytest.approx(sun_kw + engine_kw - LOAD_KW)


def test_flows_into_the_battery_alone_are_not_its_power(cli, site, sun_kw):
    soc_pct = np.cumsum(sun_kw) / 30
    flows = {"PV zu Akku (kW)": sun_kw, "Netz zu Akku (kW)": sun_kw, "SOC(%)": soc_pct}
    assert run(cli, site, table(site, flows))[0] == 0
    assert "battery_kw" not in load_history(site).columns


def test_cells_may_change_their_unit_and_dashes_are_nights(cli, site, sun_kw):
    cells = ("--" if not kw else f"{kw} kW" if kw > 50 else f"{1000 * kw:.0f} W" for kw in sun_kw)
    stamps = (datetime.fromtimestamp(time_s, UTC).isoformat() for time_s in TIMES_S)
    rows = "".join(f"{stamp},{cell}\n" for stamp, cell in zip(stamps, cells, strict=True))
    assert run(cli, site, "Time,PV power\n" + rows)[0] == 0
    assert stored(site, "power_kw") == pytest.approx(sun_kw)


@pytest.mark.parametrize("is_utc", [True, False])
@pytest.mark.parametrize("above", ["", "NASA/POWER CERES/MERRA2 Native Resolution Hourly Data\n"])
def test_the_sun_tells_the_zone_that_nasa_leaves_unsaid(site, tmp_path, above, is_utc):
    ghi_wm2 = clear_sky(site, TIMES_S).ghi_wm2.round(1)
    wall_s = TIMES_S + (0 if is_utc else 3600 * round(site.longitude / 15))
    stamps = (f"{datetime.fromtimestamp(time_s, UTC):%Y,%m,%d,%H}" for time_s in wall_s)
    rows = "".join(f"{stamp},{ghi}\n" for stamp, ghi in zip(stamps, ghi_wm2, strict=True))
    (tmp_path / "in.csv").write_text(f"{above}YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN\n{rows}")
    (found,) = read_files(site, [tmp_path / "in.csv"], Options(), RememberedOptions(site))
    assert (found.modelled.provider, found.longest_history().start_s) == ("NASA POWER", FIRST_S)


def test_energy_that_often_rises_is_not_a_counter(cli, site):
    load_kwh = 20.5 + np.arange(HOURS) % 8
    assert run(cli, site, table(site, {"Verbrauch (kWh)": load_kwh}))[0] == 0
    assert stored(site, "load_kw") == pytest.approx(load_kwh)


def test_a_weather_stations_solar_energy_is_not_the_arrays(cli, site, sun_kw):
    text = table(site, {"solarradiation": 9 * sun_kw, "solarenergy": 0.0324 * sun_kw})
    assert "summed irradiance" in run(cli, site, text)[2]
    assert set(load_history(site).columns) == {"ghi_wm2"}


def test_a_flag_gives_one_column_to_two_quantities(cli, site, sun_kw):
    text = table(site, {"A": blank_zeros(sun_kw), "B": LOAD_KW})
    assert (
        run(cli, site, text, "--column", "A=power+load:kW-zeros", "--column", "B=load:kW")[0] == 0
    )
    assert stored(site, "power_kw") == pytest.approx(sun_kw)
    assert stored(site, "load_kw") == pytest.approx(sun_kw + LOAD_KW)


QUESTIONS = {
    "no known header": lambda kw: {"A": LOAD_KW, "B": 1000 * kw, "C": 9 * kw, "D": 50 + kw / 50},
    "rivals": lambda kw: {"PV power (kW)": 0.6 * kw, "Solar power (kW)": kw},
}


@pytest.mark.parametrize("kind", QUESTIONS)
def test_a_question_offers_the_flag_that_works(cli, site, sun_kw, kind):
    text = table(site, QUESTIONS[kind](sun_kw))
    status, _, error = run(cli, site, text)
    assert (status, error.count("\n")) == (1, 1)
    assert run(cli, site, text, *offered_flag(error))[0] == 0
    assert stored(site, "power_kw") == pytest.approx(sun_kw)


def test_a_plain_power_that_never_rests_is_not_taken_for_solar(cli, site):
    status, _, error = run(cli, site, table(site, {"Puissance (kW)": LOAD_KW}))
    assert (status, "does not rest at night" in error) == (1, True)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_state_of_charge_shows_the_sign_of_battery_power(cli, site, sun_kw, sign):
    battery_kw = sun_kw - sun_kw.mean()
    soc_pct = 50 + np.cumsum(battery_kw) / 20
    columns = {"PV(kW)": sun_kw, "Battery(kW)": sign * battery_kw, "SOC(%)": soc_pct}
    assert run(cli, site, table(site, columns))[0] == 0
    assert stored(site, "battery_kw") == pytest.approx(battery_kw, abs=1e-3)


@pytest.mark.parametrize(
    "form", ["Time zone: UTC\nUnit: kW\n{}", "{}\nAll times are in UTC\nPower: of the array (kW)\n"]
)
def test_notes_around_the_table_give_zone_and_unit(cli, site, sun_kw, form):
    status, _, warnings = run(cli, site, form.format(table(site, {"Power": sun_kw}, UTC)))
    assert (status, warnings) == (0, "")
    assert stored(site, "power_kw") == pytest.approx(sun_kw)


def test_a_counter_shows_that_stamps_end_their_ten_minutes(cli, site, sun_kw):
    power_kw = np.repeat(sun_kw, 6) * np.random.default_rng(1).uniform(0.5, 1, 6 * HOURS)
    ends_s = FIRST_S + 600 * np.arange(1, 6 * HOURS + 1)
    columns = {"Leistung (kW)": power_kw, "Zähler (kWh)": np.cumsum(power_kw) / 6}
    assert "by the energy counter" in run(cli, site, table(site, columns, times_s=ends_s))[1]
    assert stored(site, "power_kw") == pytest.approx(power_kw.reshape(-1, 6).mean(1), abs=1e-3)


def test_utc_hours_are_shared_between_the_hours_of_a_half_hour_zone(cli, tmp_path):
    site = make_site(tmp_path / "site", SETTINGS.replace("Asia/Seoul", "Asia/Kolkata"))
    rows = "".join(f"2024-03-14T0{hour}:00Z,{10 * hour}\n" for hour in (1, 2, 3))
    assert run(cli, site, "time,load_kw\n" + rows)[0] == 0
    assert load_history(site).column("load_kw").tolist() == [15, 25]


@pytest.mark.parametrize(
    "row", ['2024-03-14 02:30,"5', "1990-01-01 00:00,0", "2024-03-14 02:30,4e9", "oops,1,2,3"]
)
def test_one_bad_row_costs_only_itself(cli, site, sun_kw, row):
    lines = table(site, {"Power (kW)": sun_kw}).splitlines()
    assert run(cli, site, "\n".join([*lines[:30], row, *lines[30:]]))[0] == 0
    assert np.isclose(stored(site, "power_kw"), sun_kw).sum() >= HOURS - 2
    assert load_history(site).hours == HOURS
    assert np.nanmax(stored(site, "power_kw")) == sun_kw.max()


def test_sensors_in_rows_become_their_own_quantities(cli, site):
    states = [
        ("solar_power", "40000", "02:00:01"),
        ("solar_power", "unavailable", "04:00:01"),
        ("house_load", "9000", "02:00:01"),
        ("house_load", "5000", "05:00:01"),
        ("kettle_power", "2000", "02:00:01"),
    ]
    rows = "".join(f"sensor.{name},{state},2024-03-14T{at}Z\n" for name, state, at in states)
    assert run(cli, site, "entity_id,state,last_changed\n" + rows)[0] == 0
    history = load_history(site)
    assert history.column("power_kw") == pytest.approx([40, 40, np.nan], nan_ok=True)
    assert history.column("load_kw").tolist() == [9, 9, 9]


def test_an_empty_counter_gives_way_to_the_inverters_power(cli, site, sun_kw):
    columns = {f"Inverter {number} Pac(kW)": sun_kw / 2 for number in (1, 2)}
    assert run(cli, site, table(site, columns | {"E-Total(kWh)": np.nan * sun_kw}))[0] == 0
    assert stored(site, "power_kw") == pytest.approx(sun_kw, abs=0.01)


def test_a_word_inside_another_is_not_taken_for_a_quantity():
    assert meaning("Energía consumida [Wh]").role == "load_kw"
    assert meaning("Umidità relativa [%]").role == "humidity_pct"


def test_a_unit_may_stand_before_a_remark():
    assert meaning("Temp, °F (LGR S/N: 1234)").unit == "°F"


def test_a_meters_column_yields_to_the_plants(cli, site):
    columns = {"Verbrauch [kW]": LOAD_KW, "Verbrauch | Garage [kW]": LOAD_KW / 9}
    assert run(cli, site, table(site, columns))[0] == 0
    assert stored(site, "load_kw") == pytest.approx(LOAD_KW)


def test_a_load_of_only_zeros_is_not_measured(cli, site, sun_kw):
    text = table(site, {"Usage [kW]": 0 * LOAD_KW, "Solar [kW]": sun_kw})
    _, out, error = run(cli, site, text)
    assert np.isnan(stored(site, "load_kw")).all()
    run(cli, site, text, *offered_flag(out + error))
    assert (stored(site, "load_kw") == 0).all()


@pytest.mark.parametrize(("beside", "is_air"), [("Uac1", False), ("Humidity", True)])
def test_an_inverters_own_temperature_is_not_the_airs(cli, site, sun_kw, beside, is_air):
    columns = {"Pac (kW)": sun_kw, beside: LOAD_KW, "Temperature": LOAD_KW}
    assert run(cli, site, table(site, columns))[0] == 0
    assert np.isfinite(stored(site, "temp_c")).any() == is_air


def test_the_past_hours_rain_is_not_added_at_every_row(cli, site):
    times_s = FIRST_S + 300 * np.arange(24)
    run(cli, site, table(site, {"Hourly Rain (mm)": np.full(24, 2.0)}, times_s=times_s))
    assert stored(site, "rain_mm")[:2] == pytest.approx([2, 2])


@pytest.mark.parametrize(
    "rows",
    [
        "Date Range,Solar\n2025-03-14 00:00 - 2025-03-14 23:59,62.2  kWh\n",
        "Date;Yield (kWh)\n2025-03-14;62,5\n",
        "Date;Roof\n14.03.2025;12,718\n15.03.2025;6,990\n",
    ],
)
def test_days_are_refused_as_such(cli, site, rows):
    assert "export a step of an hour or less" in run(cli, site, rows)[2]


def test_a_days_file_is_dated_by_its_name(cli, site, tmp_path):
    day = datetime.fromtimestamp(FIRST_S, site.zone)
    rows = (f'"=""{hour % 24:02}:00""";{hour}\n' for hour in range(1, 25))
    path = tmp_path / f"Energy_Balance_{day:%Y_%m_%d}.csv"
    path.write_text(" ;Total consumption / Mean values [kW]\n" + "".join(rows))
    _, out, error = cli("import", site.folder, path)
    assert "taken from its name" in out + error
    midnight_s = int(day.replace(hour=0).timestamp())
    load_kw = load_history(site).window(midnight_s, midnight_s + 86400).column("load_kw")
    assert load_kw == pytest.approx(np.arange(1, 25))


def test_annotations_are_not_the_header(cli, site):
    above = (
        "#datatype,dateTime:RFC3339,dateTime:RFC3339,double,string\n,_stop,_time,_value,_field\n"
    )
    stamps = [datetime.fromtimestamp(time_s, UTC).isoformat() for time_s in TIMES_S]
    rows = (f",{stamps[-1]},{at},{kw},load_kw\n" for at, kw in zip(stamps, LOAD_KW, strict=True))
    assert run(cli, site, above + "".join(rows))[0] == 0
    assert stored(site, "load_kw") == pytest.approx(LOAD_KW)


def test_a_sheet_of_nothing_known_does_not_cost_the_others(cli, site, tmp_path):
    book = openpyxl.Workbook()
    for header in ("Load (kW)", "Channel 1"):
        sheet = book.create_sheet(header)
        for row in table(site, {header: LOAD_KW}).splitlines():
            sheet.append(row.split(","))
    book.save(tmp_path / "in.xlsx")
    _, out, error = cli("import", site.folder, tmp_path / "in.xlsx")
    assert "sheet 'Channel 1' is left out" in out + error
    assert stored(site, "load_kw") == pytest.approx(LOAD_KW)
