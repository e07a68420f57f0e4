"""A large correction asks first."""

import os
import re
import sys

import pytest

from edge.clock import DAY_S, HOUR_S, SystemClock
from edge.status.live_state import LiveState
from edge.store.records import ClockSegment, TimeSource
from edge.store.writer import open_store
from edge.timekeeping.time_request import request_path, take_request
from edge.web.app import create_app
from edge.web.pin import set_pin
from tests.support.made_up_site import make_site
from tests.support.rig import HandClock
from tests.support.store import NOON_S, log, polls


def logged_site(folder, clock, trusted=True):
    site, boot = make_site(folder), clock.boot()
    anchor_ms = round(1000 * (clock.now_s() - clock.monotonic_s()))
    source = TimeSource.SYSTEM if trusted else TimeSource.DOUBT
    segment = ClockSegment(1, trusted, source, boot.id if boot else "", anchor_ms, anchor_ms)
    with open_store(site) as store:
        start_s = site.hour_start_s(clock.now_s()) - 3 * HOUR_S
        log(store, polls("a", start_s, 180, 300, power_kw=1), segment)
        store.close_hours(clock.now_s())
    return site


def give_on_page(site, clock, true_s):
    set_pin(site, "2468")
    app = create_app(site, LiveState(), clock)
    client = app.test_client()
    form = {"token": app.jinja_env.globals["form_token"], "pin": "2468"}
    reply = client.post("/clock", data=form | {"time": site.iso(true_s)[:16], "ask": "1"})
    return client, form, reply.location


def test_the_page_says_how_much_would_move_and_waits(tmp_path):
    clock = HandClock()
    site = logged_site(tmp_path, clock)
    client, form, location = give_on_page(site, clock, NOON_S - 2 * DAY_S - 1800)
    english, korean = (client.get(f"{location}&lang={each}").text for each in ("en", "ko"))
    assert "back by 2 d 0 h 30 min" in english
    assert "move with it: 3." in english
    assert "기록 3시간분" in korean
    assert not request_path(site).exists()
    clock.passed_s += 90
    client.post(
        "/clock", data=form | {"anchor_s": re.search(r'anchor_s" value="(\d+)', english)[1]}
    )
    assert take_request(site, clock) == NOON_S - 2 * DAY_S - 1800


@pytest.mark.parametrize(("trusted", "change_s"), [(True, 300), (False, 400 * DAY_S)])
def test_a_small_correction_or_a_first_setting_takes_one_press(tmp_path, trusted, change_s):
    clock = HandClock()
    site = logged_site(tmp_path, clock, trusted)
    assert give_on_page(site, clock, NOON_S + change_s)[2] == "/system"
    assert take_request(site, clock) == NOON_S + change_s


@pytest.mark.parametrize(
    ("answer", "flags", "is_taken"),
    [("n", [], False), ("y", [], True), ("n", ["--yes"], True), (None, [], True)],
)
def test_the_command_asks_only_at_a_terminal(tmp_path, cli, monkeypatch, answer, flags, is_taken):
    clock = SystemClock()
    site = logged_site(tmp_path, clock)
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard, "w") as keys, os.fdopen(terminal) as typed:
        if answer:
            print(answer, file=keys, flush=True)
            monkeypatch.setattr(sys, "stdin", typed)
        later = site.iso(clock.now_s() + 400 * DAY_S + 20)
        code, _, said = cli("clock", tmp_path, "--set", later, *flags)
    assert "forward by 400 d 0 h 0 min. Hours of history that move with it: 3." in said
    assert request_path(site).exists() == (code == 0) == is_taken
