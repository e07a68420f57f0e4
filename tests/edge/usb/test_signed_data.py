"""The controller signs what it writes, and the workstation tells what was changed since."""

import json
import shutil
import zipfile
from itertools import count
from threading import Lock
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.account.logbook import enter_dip, read_logbook
from edge.daemon import phone_transfer
from edge.files import checksum
from edge.site.settings_file import load_site
from edge.store.reader import read_station_rows
from edge.store.writer import open_store
from edge.usb.signatures.signed_list import parse_signature
from edge.usb.sync import sync
from tests.edge.usb.test_data import hourly, measure, power_kw
from tests.support.cut_writes import PowerCut, cut_at
from tests.support.made_up_site import START_S


@pytest.fixture
def synced(trip, cli):
    shutil.rmtree(trip.controller.model_path.parent)
    measure(trip.controller, hourly(0, 1, 25))
    enter_dip(trip.controller, 900, START_S)
    assert trip.sync()[0] == 0
    trip.folder = trip.package.parent
    trip.collect = lambda *flags: cli("usb", "collect", trip.office.folder, trip.stick, *flags)
    return trip


def forge_history(folder):
    """A longer copy, under the name that its checksum calls for."""
    (data,) = folder.glob("measured-*")
    content = data.read_bytes().replace(b",25", b",99.125")
    forged = data.with_name(f"measured-{checksum(content)}.csv")
    forged.write_bytes(content)
    data.unlink()
    return data.name, forged.name


def remove_signature(folder):
    for path in folder.glob("signature-*"):
        path.unlink()


def test_each_change_is_named_and_only_sound_files_are_taken(synced):
    original, forged = forge_history(synced.folder)
    (synced.folder / "receipt.txt").write_text("All is well")
    status, out, err = synced.collect()
    assert (status, power_kw(synced.office)) == (1, [])
    for finding in (f"{original} is missing", f"{forged} was added", "receipt.txt was altered"):
        assert finding in err
    assert read_logbook(synced.office) == read_logbook(synced.controller)
    assert "first time" in out
    assert synced.collect("--accept-altered")[0] == 0
    assert power_kw(synced.office) == [1, 99.125]


def test_a_file_that_is_edited_in_place_is_taken_only_on_request(synced):
    (data,) = synced.folder.glob("measured-*")
    data.write_bytes(data.read_bytes().replace(b",25", b",26"))
    assert (synced.collect()[0], power_kw(synced.office)) == (1, [])
    assert (synced.collect("--accept-altered")[0], power_kw(synced.office)) == (0, [1, 26])


def test_the_next_sync_does_not_sign_what_it_finds(synced):
    _, forged = forge_history(synced.folder)
    for _ in range(2):
        synced.sync()
    assert f"{forged} is not signed" in synced.collect()[2]
    assert power_kw(synced.office) == [1, 25]


def test_weather_and_outlooks_are_free_to_edit(synced):
    (synced.folder / "weather" / "kma.csv").write_text(
        "issued,time,cloud_pct\n2024-03-02T00:00+09:00,2024-03-02T09:00+09:00,10\n"
    )
    (synced.folder / "outlook.csv").write_text(
        "issued,date,sky\n2024-03-02T09:00,2024-03-03,rain\n"
    )
    assert synced.collect()[::2] == (0, "")


@pytest.mark.parametrize("was_collected", [True, False])
def test_a_removed_signature_is_noticed(synced, was_collected):
    if was_collected:
        synced.collect()
        (synced.folder / "health.json").unlink()
    forge_history(synced.folder)
    remove_signature(synced.folder)
    assert "was removed" in synced.collect()[2]
    assert 99.125 not in power_kw(synced.office)


def test_a_changed_key_is_said_and_needs_consent(synced, tmp_path, cli):
    synced.collect()
    earlier = shutil.copytree(synced.stick, tmp_path / "earlier")
    key = synced.controller.folder / "controller-key.pem"
    assert key.stat().st_mode & 0o777 == 0o600
    key.write_text("torn")
    measure(synced.controller, hourly(2, 3))
    assert "key was damaged" in synced.sync()[1]
    assert "key has changed" in synced.collect()[2]
    assert power_kw(synced.office) == [1, 25]
    assert synced.collect("--new-controller")[0] == 0
    assert "as before" in synced.collect()[1]
    assert "since replaced" in cli("usb", "collect", synced.office.folder, earlier)[1]
    report = json.loads((synced.office.folder / "controller/health.json").read_text())
    assert report["measured_hours"] == {"power_kw": 3}


def test_edited_settings_make_no_new_site(synced, cli, tmp_path):
    settings, report = synced.folder / "site.toml", synced.folder / "health.json"
    before = checksum(settings.read_bytes())
    settings.write_text(settings.read_text().replace("100", "500"))
    report.write_text(report.read_text().replace(before, checksum(settings.read_bytes())))
    assert cli("usb", "collect", tmp_path / "new", synced.stick)[0] == 1
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("tears", [False, True])
def test_a_sync_cut_at_any_write_is_no_tampering(synced, tmp_path, monkeypatch, cli, tears):
    synced.collect()
    measure(synced.controller, hourly(2, 3))
    for step in count():
        stick = shutil.copytree(synced.stick, tmp_path / f"stick{step}")
        office = load_site(shutil.copytree(synced.office.folder, tmp_path / f"office{step}"))
        office.database_path.unlink()
        with monkeypatch.context() as patch:
            patch.setattr("edge.usb.stick.replace_file", cut_at(step, tears))
            try:
                sync(synced.controller, stick, START_S)
                break
            except PowerCut:
                pass
        _, out, err = cli("usb", "collect", office.folder, stick)
        assert not any(word in out + err for word in ("altered", "edited", "added", "missing"))
        assert power_kw(office) in ([1, 25], [1, 25, 3])
        sync(synced.controller, stick, START_S)
        status, out, _ = cli("usb", "collect", office.folder, stick)
        assert (status, "cut short" in out, power_kw(office)) == (0, False, [1, 25, 3])
    assert step > 6


def test_a_phones_zip_is_signed_and_holds_no_key(synced, monkeypatch):
    monkeypatch.setattr(phone_transfer, "status_json", lambda *_: {})
    recorder = SimpleNamespace(clock=SimpleNamespace(now_s=lambda: START_S), flush=lambda: None)
    packed, _ = phone_transfer.PhoneTransfer(synced.controller, recorder, None, Lock()).pack()
    synced.collect()
    shutil.rmtree(synced.stick)
    with packed, zipfile.ZipFile(packed) as archive:
        archive.extractall(synced.stick)
    status, out, _ = synced.collect()
    assert (status, "as before" in out) == (0, True)
    secret = (synced.controller.folder / "controller-key.pem").read_bytes().splitlines()[1]
    assert not any(secret in path.read_bytes() for path in synced.folder.glob("*.*"))


def test_no_change_to_a_signature_passes(synced):
    content = (synced.folder / "signature-0.txt").read_bytes()
    assert parse_signature(content.replace(b"\n", b"\r\n")).listed.finished

    @given(st.integers(0, len(content) - 1), st.integers(1, 255))
    def check(place, bits):
        changed = bytearray(content)
        changed[place] ^= bits
        assert parse_signature(bytes(changed)) is None

    check()


@pytest.mark.parametrize(
    "damage", ['"temp_c", NaN', '"warmth", 2.5', '"temp_c", 2.?', '"temp_c, 2']
)
def test_a_damaged_station_row_costs_only_itself(synced, damage):
    rows = [(START_S + 3600 * hour, 'ridge ["2"]', "temp_c", hour + 1.5) for hour in range(3)]
    with open_store(synced.controller) as store:
        store.merge_station_hours(rows)
    synced.sync()
    path = synced.folder / "stations.json"
    path.write_text(path.read_text().replace('"temp_c", 2.5', damage))
    assert "only its 2 sound rows" in synced.collect("--accept-altered")[2]
    assert read_station_rows(synced.office) == rows[::2]
