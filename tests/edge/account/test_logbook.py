import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.account.entries import Entry, Kind, parse_entries
from edge.account.logbook import (
    LOGBOOK,
    enter_delivery,
    enter_dip,
    enter_run,
    follow_redating,
    logbook_identity,
    read_logbook,
    tapped_runs,
)
from edge.errors import UserError
from edge.store.records import ClockSegment
from edge.store.writer import open_store
from tests.support.account import at
from tests.support.store import log, polls


def test_taps_say_what_runs_and_a_second_tap_changes_nothing(site):
    enter_run(site, "A", True, at(0, 1))
    before = logbook_identity(site)
    enter_run(site, "A", True, at(0, 2))
    assert logbook_identity(site) == before
    enter_run(site, "A", False, at(0, 3))
    assert logbook_identity(site) != before
    assert [tapped_runs(site, at(0, h)) for h in (0, 2, 4)] == [{}, {"A": at(0, 1)}, {}]
    with pytest.raises(UserError, match="no generator 'B'"):
        enter_run(site, "B", True, at(0, 5))


def test_a_power_cut_at_any_byte_costs_only_the_entry_being_written(site):
    enter_dip(site, 100, at(0))
    path = site.folder / LOGBOOK
    whole, torn = path.read_bytes(), Entry("x", Kind.DIP, at(1), 7777).line()
    for cut in range(0, len(torn) - 1, 7):
        path.write_bytes(whole + torn[:cut] + b"\0" * (cut % 2))
        enter_delivery(site, 50, at(2))
        assert [each.litres for each in read_logbook(site)] == [100, 50]


def test_the_dip_of_release_0_1_counts_and_is_left_as_it_was(site):
    old = json.dumps({"format": 1, "level_l": 900.0, "time_s": at(1)})
    (site.folder / "fuel.json").write_text(old)
    enter_dip(site, 800, at(2))
    assert [(each.time_s, each.litres) for each in read_logbook(site)] == [
        (at(1), 900),
        (at(2), 800),
    ]
    assert (site.folder / "fuel.json").read_text() == old


def test_entries_move_with_a_corrected_clock(site):
    with open_store(site) as store:
        log(
            store, polls("a", 5000, 1, power_kw=1), ClockSegment(7, False, boot_id="b", anchor_ms=0)
        )
        enter_dip(site, 100, 5060)
        enter_dip(site, 200, at(-9))  # typed with its true date
        store.redate_boot("b", 1000 * at(0), trusted_too=False)
        follow_redating(site, at(1))
        follow_redating(site, at(1))
    assert [each.time_s for each in read_logbook(site)] == [at(-9), at(0) + 5060]
    assert (site.folder / LOGBOOK).read_text().count("redated") == 1


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from(["format", "kind", "time_s", "litres", "span", "anchor_ms"]),
    st.none() | st.floats() | st.integers() | st.text(max_size=4) | st.lists(st.none(), max_size=1),
)
def test_any_value_in_a_line_is_either_sound_or_left_out(key, value):
    good = Entry("a", Kind.DIP, at(0), 5)
    entries, unread = parse_entries(
        json.dumps(json.loads(good.line()) | {key: value}).encode() + b"\n" + good.line()
    )
    assert entries[-1] == good
    assert len(entries) + len(unread) == 2
    assert all(0 <= each.litres <= 1e8 and 0 <= each.time_s < 2**33 for each in entries)


def test_a_typing_mistake_is_mended_from_the_command_line(site, cli):
    assert cli("fuel", site.folder, 4000)[1] == "The tank holds 4000 litres.\n"
    assert cli("fuel", site.folder, "--delivered", 900)[0] == 0
    listing = cli("fuel", site.folder)[1].splitlines()
    assert listing[-1] == "The tank holds about 4900 litres."
    assert "Delivery: 900 L" in cli("fuel", site.folder, "--strike", listing[1].split()[0])[1]
    assert cli("fuel", site.folder)[1].endswith("about 4000 litres.\n")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nan"], "cannot hold"),
        (["--delivered", 5001], "up to 5000"),
        ([5, "--at", "2099-01-01"], "has not come yet"),
        (["--strike", "x"], "no entry"),
        ([5, "--delivered", 5], "one of"),
        (["--report", "2024-13"], "not a month"),
    ],
)
def test_bad_entries_are_refused_in_one_line(site, cli, arguments, cause):
    status, _, err = cli("fuel", site.folder, *arguments)
    assert (status, err.count("\n"), cause in err, read_logbook(site)) == (1, 1, True, ())
