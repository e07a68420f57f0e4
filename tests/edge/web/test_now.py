"""What to do now, as the page, the API, the command and the registers give it."""

import json
import re
import struct
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

from edge.account.logbook import tapped_runs
from edge.hourly.forecast import Forecast
from edge.hourly.history import History
from edge.modbus_server import ACTIONS, UNKNOWN, registers
from edge.plan.advice import advise
from edge.plan.charge import Charge
from edge.plan.planner import PlantState
from edge.plan.schedule import Run
from edge.status.live_state import DeviceState, LiveState
from edge.web.app import create_app
from edge.web.pin import set_pin
from tests.support.made_up_site import SETTINGS, START_S, make_site, save_history
from tests.support.rig import HandClock, Rig
from tests.support.village import PIN, PLANT

MANUAL = 'start = "manual"\n'
DAYTIME = MANUAL + 'attended_hours = "06:00-22:00"\n'


def at(hour):
    return int(START_S + 3600 * hour)


def site_with(folder, generator=""):
    return make_site(folder, SETTINGS + PLANT.replace("[load]", generator + "[load]"))


def planned(site, hour, run=None, is_standby=False, dark_hour=None, running=0):
    """A state whose plan, made at `hour`, has just this run."""
    state, hours = LiveState(), hour + np.arange(48)
    state.forecast, state.running = Forecast(at(hour), None, np.zeros((48, 4))), running
    advice = advise(site, History(), state.forecast, PlantState(at(hour), Charge(50), (0,)))
    first, end = run or (0, 0)
    lineup = ((hours >= first) & (hours < end)).astype(int)
    runs = (Run("diesel", at(first), at(end), 30, "battery_low", at(first), is_standby),)
    plan = replace(
        advice.plan,
        lineup=lineup,
        generator_kw=30.0 * lineup[:, None],
        runs=runs if run else (),
        p10_unserved_kw=1.0 * (hours == dark_hour),
    )
    state.advice = replace(advice, plan=plan)
    return state


def faces(site, state, now_s):
    """Gives `now`, having checked that the page and the registers say the same."""
    client = create_app(site, state, HandClock(now_s)).test_client()
    body, words = client.get("/api/plan").json, registers(site, state, now_s)
    now, page = body["now"], client.get("/").text
    lines = re.findall(r'<p id="(?:now|bedtime)".*?>(?:<b>)?(.*?)</', page)
    assert unescape(" ".join(lines)) == now["text"]
    assert 'id="now"' in client.get("/?lang=ko").text
    assert ACTIONS[words[9]] == now["action"]
    output_kw = struct.unpack(">48f", struct.pack(">96H", *(words[500 + i] for i in range(96))))
    if now["action"] == "no_plan":
        assert {words[each] for each in (4, 6, 7, 10, 900, 947)} == {UNKNOWN}
        assert np.isnan(output_kw).all()
        assert "Run " not in page
        return now
    row = (now_s - state.forecast.issued_s) // 3600
    assert words[6] == words[900 + row] == len(now["generators"])
    assert output_kw[row] == now["output_kw"]
    next_run = None if words[7] == UNKNOWN else site.iso(now_s + 60 * words[7])
    assert (next_run, site.iso(now_s + 60 * words[10])) == (now["next_run"], now["look_again"])
    return now


@pytest.mark.parametrize(
    ("plan", "hour", "action", "look", "next_run"),
    [
        ({}, 9.5, "stay_off", "15:00", None),
        ({"run": (11, 13)}, 9.5, "stay_off", "11:00", "11:00"),
        ({"run": (9, 13)}, 9.5, "start", "13:00", "09:30"),
        ({"run": (9, 13), "running": 1}, 9.5, "keep_running", "13:00", "09:30"),
        ({"running": 1}, 9.5, "stop", "15:00", None),
        ({"run": (9, 13), "is_standby": True}, 9.5, "standby", "13:00", None),
        ({"run": (11, 13), "is_standby": True}, 9.5, "stay_off", "11:00", None),
        ({"run": (9, 13), "is_standby": True, "running": 1}, 9.5, "keep_running", "13:00", "09:30"),
        ({"run": (10, 13)}, 10.25, "start", "13:00", "10:15"),
        ({"run": (9, 13)}, 10.5, "no_plan", None, None),
        ({"run": (9, 13)}, 7, "no_plan", None, None),
    ],
)
def test_every_face_says_the_same(tmp_path, plan, hour, action, look, next_run):
    site = site_with(tmp_path)
    now = faces(site, planned(site, 9, **plan), at(hour))
    times = [each and each[11:16] for each in (now["look_again"], now["next_run"])]
    assert (now["action"], *times, now["bedtime"]) == (action, look, next_run, None)


def test_the_registers_keep_to_the_forecasts_hours_while_the_next_plan_is_made(tmp_path):
    site = site_with(tmp_path)
    state = planned(site, 9, (10, 11))
    state.forecast = replace(state.forecast, issued_s=at(10))
    assert faces(site, state, at(10))["action"] == "start"
    assert [registers(site, state, at(10))[each] for each in (900, 901, 947)] == [1, 0, UNKNOWN]
    assert registers(site, LiveState(), at(10))[900] == UNKNOWN


@pytest.mark.parametrize(
    ("generator", "hour", "plan", "answer", "until", "look"),
    [
        (DAYTIME, 21, {}, "yes", "06:00", "06:00"),
        (DAYTIME, 18, {}, "yes", "06:00", "21:00"),
        (DAYTIME, 21, {"running": 1}, "yes", "06:00", "06:00"),
        (DAYTIME, 19, {"run": (21, 30)}, "start_first", "21:00", "21:00"),
        (DAYTIME, 21, {"run": (21, 30)}, "start_first", "21:00", "06:00"),
        (DAYTIME, 21, {"run": (21, 32), "running": 1}, "leave_running", "06:00", "06:00"),
        (DAYTIME, 19, {"run": (19, 21), "running": 1}, "leave_running", "21:00", "21:00"),
        (DAYTIME, 19, {"dark_hour": 28}, "get_up", "04:00", "21:00"),
        (MANUAL, 22, {"run": (27, 29)}, "get_up", "03:00", "03:00"),
        (MANUAL, 22, {"run": (27, 29), "dark_hour": 26}, "get_up", "02:00", "02:00"),
        (MANUAL + 'attended_hours = "8-17"\n', 16, {}, "yes", "08:00", "08:00"),
    ],
)
def test_can_i_go_to_bed(tmp_path, generator, hour, plan, answer, until, look):
    site = site_with(tmp_path, generator)
    now = faces(site, planned(site, hour, **plan), at(hour))
    bed = now["bedtime"]
    assert (bed["answer"], bed["until"][11:16], now["look_again"][11:16]) == (answer, until, look)
    assert ("may run short" in now["text"]) == ("dark_hour" in plan)


@pytest.fixture
def daemon(tmp_path, monkeypatch):
    """Gives a function that lets two minutes pass with these readings, and gives a client."""
    monkeypatch.setattr("edge.web.actions.SETTLING_S", 0)
    monkeypatch.setattr("edge.web.pin.ROUNDS", 1)
    site = site_with(tmp_path, MANUAL)
    set_pin(site, PIN)
    rig = Rig(tmp_path, HandClock(at(20)), site)
    client = create_app(site, rig.state, rig.clock).test_client()

    def after(minutes=2, **values):
        for _ in range(minutes):
            rig.clock.passed_s += 60
            rig.state.set_device("monitor", DeviceState(values, 0, None))
            rig.forecast_worker.step()
        alarms = {each["kind"] for each in client.get("/api/status").json["alarms"]}
        return client.get("/api/plan").json["now"]["action"], alarms

    with rig.recorder.running():
        yield site, client, after


def test_below_the_floor_is_an_alarm_and_a_run_and_only_a_tap_makes_it_running(daemon):
    _, client, after = daemon
    assert after(soc_pct=15) == ("start", {"below_floor"})
    assert after(20, soc_pct=15) == ("start", {"below_floor", "not_running"})
    assert "ait" not in client.get("/").text.partition('id="advice"')[2].partition("</section")[0]
    client.post("/api/generators", json={"name": "diesel", "is_running": True, "pin": PIN})
    assert after(soc_pct=15) == ("keep_running", {"below_floor"})
    # The battery still carries the whole load, so the engine has stalled.
    action, alarms = after(30, soc_pct=15, power_kw=0, load_kw=18, battery_kw=-18)
    assert (action, "not_running" in alarms) == ("start", True)


def test_a_battery_that_charges_in_the_dark_shows_a_run(daemon):
    assert daemon[2](3, soc_pct=15, power_kw=0, battery_kw=20)[0] == "keep_running"


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        ({"json": {"name": "diesel", "is_running": True}}, 400),
        ({"json": {"name": "diesel", "is_running": True, "pin": "0000"}}, 403),
        ({"json": {"name": "other", "is_running": True, "pin": PIN}}, 400),
        ({"json": {"name": "diesel", "is_running": "no", "pin": PIN}}, 400),
        ({"json": [PIN]}, 400),
        ({"data": {"name": "diesel", "is_running": "true", "pin": PIN}}, 400),
        ({"data": "[" * 100_000, "content_type": "application/json"}, 400),
    ],
)
def test_a_bad_tap_changes_nothing(daemon, sent, status):
    reply = daemon[1].post("/api/generators", **sent)
    assert (reply.status_code, list(reply.json)) == (status, ["error"])
    assert tapped_runs(daemon[0], at(21)) == {}


def test_the_command_knows_of_a_tap(tmp_path, cli):
    site_with(tmp_path, MANUAL)
    for state, action in (("started", "keep_running"), ("stopped", "start")):
        assert cli("generator", tmp_path, state)[1] == f"diesel is {state}.\n"
        _, out, error = cli("plan", tmp_path, "--soc-pct", 5, "--json")
        assert (json.loads(out)["now"]["action"], "below its floor" in error) == (action, True)


def test_a_plan_from_history_believes_no_frozen_charge(tmp_path, cli):
    site = site_with(tmp_path)

    def start(**columns):
        save_history(site, History(at(18), 6, columns))
        _, out, warning = cli("plan", tmp_path, "--at", site.iso(at(24)), "--json")
        body = json.loads(out)
        return body["is_soc_assumed"], "reckoned" in warning, body["soc_pct"]

    flows = {"power_kw": np.zeros(6), "load_kw": np.resize([17.0, 19.0], 6)}
    assert start(soc_pct=np.linspace(90, 60, 6), **flows) == (False, False, 60)
    # 5.5 hours of 18 kW, through the inverter and with the margin, are 36 % of 300 kWh.
    assert start(soc_pct=np.full(6, 90.0), **flows) == (True, True, pytest.approx(54, abs=0.5))
    assert start(**flows) == (True, False, 40)
