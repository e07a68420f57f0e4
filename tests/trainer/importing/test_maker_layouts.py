"""Every maker's layout has a sample, with invented values, that is read rightly."""

import json
from datetime import datetime
from pathlib import Path

import pytest

from edge.errors import UserError
from tests.support.made_up_site import make_site
from trainer.importing.checking.description import description_lines
from trainer.importing.headers import makers
from trainer.importing.options import Options
from trainer.importing.read_files import read_files
from trainer.importing.remembered_options import RememberedOptions

SAMPLES = Path(__file__).with_name("samples")
CASES = json.loads((SAMPLES / "expected.json").read_text())


def site_of(case, folder):
    keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in case["site"].items())
    return make_site(folder, f'[site]\nname = "sample"\naltitude_m = 10\n{keys}')


def read(case, folder):
    site = site_of(case, folder)
    options = Options(dict(flag.split("=") for flag in case["flags"][1::2]))
    (found,) = read_files(site, [SAMPLES / case["file"]], options, RememberedOptions(site))
    return found


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_sample_gives_its_values(case, tmp_path):
    if "refusal" in case:
        with pytest.raises(UserError, match=case["refusal"]):
            read(case, tmp_path)
        return
    found = read(case, tmp_path)
    assert not found.doubts
    (history,) = found.hours.values()
    for each in case["expect"]:
        start_s = int(datetime.fromisoformat(each["time"]).timestamp())
        (value,) = history.window(start_s, start_s + 3600).column(each["quantity"])
        assert value == pytest.approx(each["value"], rel=0.02), each
    maker = makers.known_makers()[case["layout"]]
    assert found.kind.startswith(maker.name)
    provider = "Open-Meteo" if case["layout"] == "open-meteo" else maker.provider
    assert (found.modelled.provider if found.modelled else "") == provider
    assert not (found.modelled and "power_kw" in history.columns)


def test_every_layout_has_a_sample():
    assert {case["layout"] for case in CASES} == set(makers.known_makers())


def named(file):
    return next(case for case in CASES if case["file"] == file)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("cwb.csv", "Pres", "_Pres"),
        ("cwb.csv", "Pres", " Pres"),
        ("growatt.csv", "EacToday", "Eac_today"),
        ("open-meteo.csv", "_", " "),
        ("voltronic.csv", " Power", "_Power"),
    ],
)
def test_retyped_headers_are_still_the_makers(file, old, new, tmp_path):
    (tmp_path / file).write_text((SAMPLES / file).read_text("utf-8").replace(old, new), "utf-8")
    test_a_sample_gives_its_values(named(file) | {"file": tmp_path / file}, tmp_path / "site")


def test_a_download_says_where_and_what_it_is(tmp_path):
    series = read(named("pvgis-hourly.csv"), tmp_path / "a").modelled
    assert (series.latitude, series.longitude, series.altitude_m) == (34.7, 125.4, 10)
    assert (series.tilt_deg, series.azimuth_deg, series.is_typical_year) == (25, 180, False)
    assert read(named("pvgis-tmy.csv"), tmp_path / "b").modelled.is_typical_year


def test_the_summary_shows_how_a_file_was_understood(tmp_path):
    case = named("vrm-kwh.csv")
    summary = "\n".join(
        description_lines(site_of(case, tmp_path / "a"), read(case, tmp_path / "b"))
    )
    for words in (
        "'PV to consumers' → power_kw, from kWh for each interval",
        "'PV to consumers' → load_kw",
        "Zone: Africa/Lagos",
        "interval's start",
        "kWh a day for each of 20 kW",
        "Offset from the sun",
    ):
        assert words in summary


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('stamps = "end"', "'stamps' is no key"),
        ('stamp = "late"', "'stamp' must be one of"),
        ('timezone = "Mars"', "no time zone"),
        ('[[column]]\nheader = "("\nquantity = "load_kw"', "no regular expression"),
        ('[[column]]\nheader = "a"\nquantity = "load_kw"\nunit = "V"', "no unit of load_kw"),
        ('[[column]]\nheader = "a"', "'quantity' is missing"),
    ],
)
def test_a_faulty_layout_names_its_fault(tmp_path, text, words):
    path = tmp_path / "acme.toml"
    path.write_text(f'format = 1\nname = "Acme"\nrecognise = ["acme"]\n{text}\n')
    with pytest.raises(UserError, match=f"acme.toml.*{words}"):
        makers.load_maker(path)


@pytest.mark.parametrize(
    "file",
    [
        "growatt.csv",
        "nasa-power-utc.csv",
        "nsrdb.csv",
        "open-meteo.csv",
        "pvgis-hourly.csv",
    ],
)
def test_an_export_of_an_empty_period_is_called_that(file, tmp_path):
    text = (SAMPLES / file).read_text("utf-8")
    (tmp_path / file).write_text(text[: text.index("\n20")], "utf-8")
    with pytest.raises(UserError, match="a header but no rows of data"):
        read(named(file) | {"file": tmp_path / file}, tmp_path / "site")
