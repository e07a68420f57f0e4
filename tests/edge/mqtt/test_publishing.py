import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import unquote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jinja2 import Template

from edge.mqtt import publisher, session
from edge.mqtt.topics import level
from firmware_bridge.simulators.serve import simulate
from tests.support.broker import HOST, PASSWORD, Broker
from tests.support.daemon import ask, running_daemon
from tests.support.fast_clock import FastClock
from tests.support.made_up_site import SETTINGS, make_site
from tests.support.store import NOON_S
from tests.support.waiting import eventually

PLANT = """
[battery]
capacity_kwh = 100
power_kw = 50
[[generator]]
name = "diesel"
rated_kw = 40
[load]
daily_kw = 30
"""
DEVICE = '[[device]]\nname = "{}"\nprofile = "sunspec"\naddress = "{}"\n'
PREFIX = 'topic_prefix = "isle"\n'
ODD_NAME, ODD_TOPIC = "동/#+ {{ 1 }}", "isle/devices/동%2F%23%2B {{ 1 }}"


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    for name in ("PUBLISH_EVERY_S", "FIRST_RETRY_S", "LONGEST_RETRY_S"):
        monkeypatch.setattr(publisher, name, 0.1)
    monkeypatch.setattr(session, "LOOK_EVERY_S", 0.05)


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


@contextmanager
def daemon(folder, table, name=ODD_NAME, plant=PLANT):
    """Gives a function that fetches one of its pages."""
    with simulate("sunspec", lambda: {"power_kw": 20.0, "energy_kwh": 9.0}) as address:
        site = make_site(folder, SETTINGS + plant + DEVICE.format(name, address) + table + PREFIX)
        with running_daemon(site, FastClock(NOON_S, 10)) as url:
            yield lambda path: ask(url + path)[1]


def troubles(get):
    alarms = json.loads(get("/api/status"))["alarms"]
    return [each["detail"] for each in alarms if each["kind"] == "mqtt"]


def configs(heard):
    return {t: json.loads(p) for t, p in heard.latest.items() if t.endswith("/config") and p}


def states(heard):
    """What each announced entity shows."""
    return {
        each["name"]: Template(each["value_template"]).render(
            value_json=heard.json(each["state_topic"])
        )
        for each in configs(heard).values()
    }


def test_the_topics_say_what_the_api_says(tmp_path, broker):
    with broker.subscriber() as heard:
        with daemon(tmp_path, broker.table) as get:
            eventually(lambda: heard.json(ODD_TOPIC).get("power_kw") == 20)
            eventually(lambda: "20.0" in states(heard).values())
            assert heard.json("isle/forecast") == json.loads(get("/api/forecast"))
            plan, shown = json.loads(get("/api/plan")), states(heard)
            assert shown["Action"] == plan["now"]["action"] != "no_plan"
            assert shown["Advice"] == plan["now"]["text"]
            assert shown["Problem"] == "ON"
            assert "no_charge" in [each["kind"] for each in heard.json("isle/alarms")["alarms"]]
            eventually(lambda: heard.latest.get("isle/availability") == "online")
            for topic in configs(heard):
                assert re.fullmatch(r"homeassistant(/\w+){3}/config", topic, re.ASCII)
        eventually(lambda: heard.latest["isle/availability"] == "offline")


def test_old_advice_and_removed_devices_are_withdrawn(tmp_path, broker):
    def owners():
        return {each["state_topic"] for each in configs(heard).values()}

    with broker.subscriber() as heard:
        with daemon(tmp_path, broker.table):
            eventually(lambda: ODD_TOPIC in owners())
        with daemon(tmp_path, broker.table, name="west", plant=""):
            eventually(lambda: "isle/devices/west" in owners() and ODD_TOPIC not in owners())
            assert (states(heard)["Action"], states(heard)["Next run"]) == ("no_plan", "None")


def test_it_announces_again_after_either_restart(tmp_path, broker):
    with daemon(tmp_path, broker.table) as get:
        with broker.subscriber() as heard:
            eventually(lambda: "20.0" in states(heard).values())
            heard.messages.clear()
            heard.client.publish("homeassistant/status", "online")
            eventually(lambda: "Action" in states(heard))
        broker.kill()
        eventually(lambda: "cannot be reached" in "".join(troubles(get)))
        broker.start()
        with broker.subscriber() as heard:
            eventually(lambda: "20.0" in states(heard).values() and not troubles(get))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"password": "another"}, "check user and password"),
        ({"allowed": "isle/#"}, "forbids publishing to homeassistant/"),
    ],
)
def test_a_refusal_is_one_alarm_that_keeps_the_password(tmp_path, broker, caplog, fault, cause):
    broker.kill()
    broker.start(**fault)
    with daemon(tmp_path, broker.table) as get:
        eventually(lambda: troubles(get))
        (problem_log,) = troubles(get)
        assert cause in problem_log
        assert "MQTT broker" in get("/")
        assert PASSWORD not in get("/api/status") + get("/system") + caplog.text
        assert caplog.text.count(cause) == 1
        broker.kill()
        broker.start()
        eventually(lambda: not troubles(get))


def test_a_frozen_broker_stops_no_reading(tmp_path, broker, monkeypatch):
    def last_read():
        return json.loads(get("/api/status"))["device_status"][ODD_NAME]["read"]

    monkeypatch.setattr(session, "ANSWER_WITHIN_S", 0.5)
    with daemon(tmp_path, broker.table) as get:
        with broker.subscriber() as heard:
            eventually(lambda: "20.0" in states(heard).values())
        broker.process.send_signal(signal.SIGSTOP)
        eventually(lambda: "does not answer" in "".join(troubles(get)))
        before = last_read()
        eventually(lambda: last_read() > before)
        broker.process.send_signal(signal.SIGCONT)
        eventually(lambda: not troubles(get))


@pytest.mark.parametrize("answer", [b"\x20\x02\x00\x01", b"HTTP/1.1 400 Bad Request\r\n\r\n" * 9])
def test_a_server_without_version_5_is_asked_in_the_older_one(tmp_path, answer):
    with socket.create_server((HOST, 0)) as server:
        server.settimeout(60)
        with daemon(tmp_path, f'[mqtt]\naddress = "{HOST}:{server.getsockname()[1]}"\n') as get:
            versions = []
            for _ in range(2):
                with server.accept()[0] as link:
                    versions.append(link.recv(1000).partition(b"MQTT")[2][0])
                    link.sendall(answer)
            assert versions == [5, 4]
            eventually(lambda: troubles(get))
            assert troubles(get)[0].startswith("the broker at")


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.text(min_size=1))
def test_any_name_is_one_level_and_reads_back(name):
    assert level(name).isprintable()
    assert not set(level(name)) & set("/+#$")
    assert unquote(level(name)) == name


def test_the_library_is_not_loaded_without_a_broker():
    code = "import sys, edge.daemon.service; sys.exit('paho' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
