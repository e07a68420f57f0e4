"""Hours that go by stick under a wrong date, or under none."""

import errno
import json
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.clock import DAY_S, HOUR_S
from edge.errors import UserError
from edge.files import replace_file
from edge.store.dating.segments import read_undated
from edge.store.reader import read_history
from edge.store.records import ClockSegment
from edge.store.writer import open_store
from edge.usb.contents import undated_readings
from edge.usb.stick import SiteOnStick
from edge.usb.sync import sync
from edge.usb.workstation.collect import collect
from tests.support.cut_writes import PowerCut, cut_at
from tests.support.made_up_site import make_site
from tests.support.store import NOON_S, log, polls, sql

YEAR_S = 365 * DAY_S
UNDATED = ClockSegment(7, False, "doubt", "b")


class Trip:
    def __init__(self, folder):
        self.controller, self.office = make_site(folder / "site"), make_site(folder / "office")
        self.stick = folder / "stick"
        self.stick.mkdir()

    def log(self, segment, start_s, hours, power_kw):
        with open_store(self.controller) as store:
            samples = polls("a", start_s, 60 * hours, 60, power_kw=power_kw, generator_kw=1)
            log(store, samples, segment)
            store.close_hours(2**32)

    def redate(self, anchor_s):
        with open_store(self.controller) as store:
            store.redate_boot("b", 1000 * anchor_s, trusted_too=True)
            store.close_hours(2**32)

    def carry(self):
        receipt = sync(self.controller, self.stick, NOON_S)
        collected = collect(self.office, self.stick)
        assert receipt.problems == collected.problems == []
        return " ".join(receipt.done), " ".join(collected.notes)


@pytest.fixture
def trip(tmp_path):
    return Trip(tmp_path)


def hours(site):
    return sql(site, "SELECT start_s, power_kw, account FROM hours")


@pytest.mark.parametrize("error_s", [400 * DAY_S, -400 * DAY_S, -4 * HOUR_S - 1800])
def test_hours_collected_under_a_wrong_date_follow_the_correction(trip, tmp_path, error_s):
    trip.log(ClockSegment(1, True, boot_id="a"), NOON_S - 5 * HOUR_S, 3, 1)
    trip.log(ClockSegment(2, True, boot_id="b", anchor_ms=1000 * NOON_S), NOON_S, 4, 2)
    right = hours(trip.controller)
    trip.redate(NOON_S + error_s)
    trip.carry()
    old_stick = shutil.copytree(trip.stick, tmp_path / "old")
    assert hours(trip.office) != right
    trip.redate(NOON_S)
    trip.carry()
    assert hours(trip.office) == hours(trip.controller) == right
    with pytest.raises(UserError, match="corrected after this stick"):
        collect(trip.office, old_stick)
    assert hours(trip.office) == right


def test_undated_readings_travel_are_dated_and_never_double(trip, tmp_path, cli):
    trip.log(UNDATED, 0, 3, 5)
    receipt, notes = trip.carry()
    assert "hours of undated readings" in receipt
    assert "--segment 1 --ended TIME" in notes
    old_stick = shutil.copytree(trip.stick, tmp_path / "old")
    ended = trip.office.iso(NOON_S + 3 * HOUR_S - 60)
    assert cli("clock", trip.office.folder, "--segment", 1, "--ended", ended)[0] == 0
    trip.log(UNDATED, 3 * HOUR_S, 1, 6)
    trip.carry()
    history = read_history(trip.office)
    assert (history.start_s, history.column("power_kw").tolist()) == (NOON_S, [5, 5, 5, 6])

    trip.redate(NOON_S + DAY_S)
    assert "undated" not in trip.carry()[0]
    collect(trip.office, old_stick)
    assert hours(trip.office) == hours(trip.controller)
    assert len(hours(trip.office)) == 4
    assert read_undated(trip.office) == []


def test_past_the_limit_the_newest_undated_readings_go(trip, monkeypatch):
    monkeypatch.setattr(undated_readings, "MOST_UNDATED_VALUES", 24)
    trip.log(UNDATED, 0, 3, 5)
    assert "Older ones did not fit" in trip.carry()[0]
    assert sql(trip.office, "SELECT count(*), max(clock_ms) FROM readings") == [(24, 10_740_000)]


odd_values = st.none() | st.integers() | st.floats() | st.text(max_size=2) | st.just([])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 7), odd_values)
def test_an_odd_value_is_kept_or_reported(tmp_path_factory, index, value):
    trip = Trip(tmp_path_factory.mktemp("odd"))
    cells = [7, "b", 0, 60.0, "a", "power_kw", 1.0, 0]
    cells[index] = value
    segment = {
        "token": cells[0],
        "boot_id": cells[1],
        "anchor_ms": cells[2],
        "readings": [cells[3:]],
    }
    on_stick, problems = SiteOnStick(trip.stick, trip.office), []
    on_stick.write(
        undated_readings.UNDATED, json.dumps({"format": 1, "segments": [segment]}).encode()
    )
    undated_readings.collect_undated(trip.office, on_stick, (), problems)
    assert len(problems) + len(read_undated(trip.office)) == 1


@pytest.fixture
def corrected(trip):
    """Hours were collected a year ahead, and the controller's clock has been corrected since."""
    segment = ClockSegment(2, True, boot_id="b", anchor_ms=1000 * (NOON_S + YEAR_S))
    trip.log(segment, NOON_S + YEAR_S, 4, 2)
    trip.carry()
    trip.redate(NOON_S)
    return trip


def test_a_sync_cut_after_a_correction_leaves_a_history_and_the_next_mends_it(
    corrected, tmp_path, monkeypatch
):
    for step in count():
        stick = shutil.copytree(corrected.stick, tmp_path / f"stick{step}")
        office = make_site(tmp_path / f"office{step}")
        with monkeypatch.context() as patch, suppress(PowerCut):
            patch.setattr("edge.usb.stick.replace_file", cut_at(step, tears=False))
            sync(corrected.controller, stick, NOON_S)
            break
        collect(office, stick)
        assert len(hours(office)) >= 4
        sync(corrected.controller, stick, NOON_S)
        assert collect(office, stick).problems == []
        assert hours(office) == hours(corrected.controller)
    assert step > 6


def test_a_stick_too_full_for_the_corrected_history_keeps_the_old_one(corrected, monkeypatch):
    def refuse_history(path, content):
        if path.name.startswith("measured"):
            raise OSError(errno.ENOSPC, "full")
        replace_file(path, content)

    before = hours(corrected.office)
    monkeypatch.setattr("edge.usb.stick.replace_file", refuse_history)
    assert "no space" in sync(corrected.controller, corrected.stick, NOON_S).problems[0]
    assert list(corrected.stick.rglob("measured-*"))
    collect(corrected.office, corrected.stick)
    assert hours(corrected.office) == before


@pytest.mark.parametrize("pattern", ["measured-*", "account*"])
@pytest.mark.parametrize("spoil", [lambda path: path.write_text("edited"), Path.unlink])
def test_wrongly_dated_hours_stay_until_their_replacement_can_be_taken(corrected, pattern, spoil):
    before = hours(corrected.office)
    sync(corrected.controller, corrected.stick, NOON_S)
    (path,) = corrected.stick.rglob(pattern)
    spoil(path)
    assert collect(corrected.office, corrected.stick).problems
    assert set(before) <= set(hours(corrected.office))
    corrected.carry()
    assert hours(corrected.office) == hours(corrected.controller)
