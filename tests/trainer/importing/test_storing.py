"""Modelled weather stays apart from measurements, and an import can be undone."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import UserError
from edge.hourly.history import History
from edge.modelled.downloads import Origin, load_downloads, read_download
from edge.store.history_loader import load_history
from edge.store.writer import open_store
from tests.support.made_up_site import START_S, make_site
from tests.support.modelled import modelled_month, save_download, typical_year
from trainer.importing.file_findings import Findings
from trainer.importing.storing.destinations import planned_changes
from trainer.importing.storing.undo import KEPT_IMPORTS, store_undoably

HERE = Origin("PVGIS", 34.7, 126.4, 5)


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path / "site")


def contents(site):
    return {path: path.is_file() and path.read_bytes() for path in site.folder.rglob("*")}


def store_modelled(site, weather, modelled=HERE):
    changes = planned_changes(site, [Findings("f", hours={"": weather}, modelled=modelled)], True)
    store_undoably(site, changes, ["f"])
    return changes


def import_temperature(cli, site, temp_c, *flags):
    path = site.folder.with_name("air.csv")
    rows = (f"2024-03-02T{hour:02}:00+09:00,{temp_c + hour}\n" for hour in range(6))
    path.write_text("time,Ch1\n" + "".join(rows))
    result = cli(
        "import", site.folder, path, "--column", "Ch1=temp_c:C", "--stamp", "start", *flags
    )
    assert result[0] == 0, result
    return result[1]


def log_temperature(site, temp_c):
    with open_store(site) as store:
        store.merge_hours(History(START_S, 1, {"temp_c": np.array([temp_c])}))


def test_modelled_weather_is_exported_only_on_request(cli, site):
    log_temperature(site, 30.0)
    measured = cli("export", site.folder)[1]
    store_modelled(site, modelled_month(site, 2024, 3, 0.5))
    store_modelled(site, modelled_month(site, 1970, 6, 0.5))
    assert cli("export", site.folder)[1] == measured
    lines = cli("export", site.folder, "--modelled")[1].splitlines()
    assert lines[:2] == ["time,ghi_wm2,temp_c", "1970-06-01T00:00+09:00,0,6"]
    assert len(lines) == 1 + 24 * (30 + 31)


def test_a_typical_year_replaces_the_last_one_of_its_provider(site):
    typical = replace(HERE, is_typical_year=True)
    store_modelled(site, modelled_month(site, 2010, 6, 0.5), typical)
    changes = store_modelled(site, modelled_month(site, 2012, 6, 0.5), typical)
    assert "replaces the earlier PVGIS" in changes.notes[0]
    assert [each.weather.hours for each in load_downloads(site)] == [720]


def test_the_nearer_of_two_providers_stands(cli, site):
    store_modelled(site, modelled_month(site, 2020, 6, 0), Origin("EPW", 35.7, 126.4))
    store_modelled(site, modelled_month(site, 2020, 6, 0.5))
    out = cli("export", site.folder, "--modelled", "--from", "2020-06-02T12:00")[1]
    assert float(out.splitlines()[1].split(",")[1]) > 400


@pytest.mark.parametrize(
    ("place", "words"),
    [({}, []), ({"latitude": 35.7}, ["111 km"]), ({"altitude_m": 900}, ["altitude of 900 m"])],
)
def test_another_place_gets_a_warning(site, place, words):
    changes = store_modelled(site, modelled_month(site, 2020, 6, 0.5), replace(HERE, **place))
    assert all(word in warning for word, warning in zip(words, changes.warnings, strict=True))


def test_a_damaged_download_opens_or_is_refused_in_a_line(site):
    download = typical_year(site, months=[6])
    day = download.weather.clipped(until_s=download.weather.start_s + 7200)
    path = save_download(site, replace(download, weather=day))
    whole = path.read_bytes()

    @given(st.integers(0, len(whole)), st.sampled_from([b"", b"9", b"e99", b"null", b"[", b'"']))
    def check(place, stray):
        path.write_bytes(whole[:place] + stray + whole[place + 1 :])
        with suppress(UserError):
            assert read_download(path, site).weather.hours >= 1

    check()


def test_imports_are_undone_one_by_one(cli, site):
    site.history_path.write_text("time,temp_c,remark\n2024-01-01T00:00Z,3,cold\n")
    at_first = contents(site)
    import_temperature(cli, site, 10, "--dry-run")
    assert contents(site) == at_first
    assert "--undo" in import_temperature(cli, site, 10)
    after_one = contents(site)
    store_modelled(site, modelled_month(site, 2020, 6, 0.5))
    assert "Would remove" in cli("import", site.folder, "--undo", "--dry-run")[1]
    for expected in (after_one, at_first):
        assert cli("import", site.folder, "--undo")[0] == 0
        assert contents(site) == expected
    assert "no import to undo" in cli("import", site.folder, "--undo")[2]


def test_only_the_last_imports_are_kept(cli, site):
    for temp_c in range(KEPT_IMPORTS + 1):
        import_temperature(cli, site, temp_c)
    statuses = [cli("import", site.folder, "--undo")[0] for _ in range(KEPT_IMPORTS + 1)]
    assert statuses == [0] * KEPT_IMPORTS + [1]
    assert load_history(site).column("temp_c")[0] == 0


def test_a_later_edit_is_not_lost(cli, site):
    import_temperature(cli, site, 10)
    site.history_path.write_text(site.history_path.read_text() + "2024-03-03T00:00+09:00,1\n")
    edited = contents(site)
    assert "history.csv has changed" in cli("import", site.folder, "--undo")[2]
    assert contents(site) == edited


def test_overwritten_measurements_come_back_unless_they_changed_again(cli, site):
    log_temperature(site, 30.0)
    import_temperature(cli, site, 10, "--overwrite")
    assert load_history(site).column("temp_c")[0] == 10
    log_temperature(site, 20.0)
    assert "changed again" in cli("import", site.folder, "--undo")[2]
    log_temperature(site, 10.0)
    assert cli("import", site.folder, "--undo")[0] == 0
    assert load_history(site).column("temp_c").tolist() == [30]
