import time
from types import SimpleNamespace

import pytest

from edge.outside.outlook import load_outlooks
from edge.status.live_state import LiveState
from edge.timekeeping.time_request import take_request
from edge.web.app import create_app
from edge.web.pin import pin_path, set_pin
from tests.support.environment import sunstead
from tests.support.made_up_site import SETTINGS, make_site
from tests.support.rig import HandClock


@pytest.fixture
def web(tmp_path):
    site = make_site(tmp_path, SETTINGS + '[dashboard]\nhosts = ["Solar.lan"]\n')
    set_pin(site, "2468")
    clock = HandClock()
    app = create_app(site, LiveState(), clock)
    client = app.test_client()
    form = {"token": app.jinja_env.globals["form_token"], "day": "today", "sky": "rain"}

    def post(headers=None, **fields):
        return client.post("/outlook", data=form | fields, headers=headers).status_code

    return SimpleNamespace(site=site, clock=clock, app=app, client=client, form=form, post=post)


def test_every_route_that_changes_something_asks_for_the_pin(web):
    paths = [rule.rule for rule in web.app.url_map.iter_rules() if "POST" in rule.methods]
    assert {"/outlook", "/settings/files", "/setup/site", "/api/generators"} < set(paths)
    for path in paths:
        if path.startswith("/api/"):
            assert "not the PIN" in web.client.post(path, json={"pin": "1111"}).json["error"]
        else:
            assert "Enter the site" in web.client.post(path, data=web.form).text
    assert not load_outlooks(web.site)


def test_the_pin_unlocks_for_ten_minutes_or_until_it_is_changed(web):
    assert (web.post(pin="1111"), web.post(pin="2468"), web.post()) == (403, 303, 303)
    web.clock.passed_s += 601
    assert (web.post(), web.post(pin="2468")) == (200, 303)
    assert sunstead("pin", web.site.folder, input="13579\n").returncode == 0
    assert (web.post(), web.post(pin="13579")) == (200, 303)
    assert '"13579"' not in pin_path(web.site).read_text()
    assert len(load_outlooks(web.site)) == 4


@pytest.mark.parametrize("years", [-26, 26])
def test_setting_the_systems_clock_does_not_ask_for_the_pin_again(web, monkeypatch, years):
    assert web.post(pin="2468") == 303
    moved_s = time.time() + years * 365 * 86400
    monkeypatch.setattr(time, "time", lambda: moved_s)
    assert web.post() == 303


def test_guessing_is_slowed_down(web):
    assert [web.post(pin="0000") for _ in range(5)] == [403] * 4 + [429]
    assert web.post(pin="2468") == 429
    web.clock.passed_s += 31
    assert web.post(pin="0000") == 429
    web.clock.passed_s += 31
    assert web.post(pin="2468") == 429
    web.clock.passed_s += 31
    assert web.post(pin="2468") == 303


def test_the_right_pin_is_not_enough_from_elsewhere_and_no_pin_opens_nothing(web):
    assert web.post(pin="2468", token="stale") == 403
    assert web.post({"Origin": "http://a.invalid"}, pin="2468") == 403
    for host, status in {"a.invalid": 403, "solar.lan:80": 200, "[::1]:8080": 200}.items():
        assert web.client.get("/api/status", headers={"Host": host}).status_code == status
    pin_path(web.site).write_text("{")
    assert web.post(pin="2468") == 403
    assert not load_outlooks(web.site)


def test_the_operator_can_give_the_time(web):
    form = web.form | {"pin": "2468"}
    assert web.client.post("/clock", data=form | {"time": "1999-01-01T00:00"}).status_code == 400
    assert web.client.post("/clock", data=form | {"time": "2027-03-01T14:30"}).status_code == 303
    assert web.site.iso(take_request(web.site, web.clock)) == "2027-03-01T14:30:00+09:00"
