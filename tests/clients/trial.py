"""The real Home Assistant and EMHASS against the demo, set up as in docs/installer/clients.md.

The argument is the folder that install.py filled. Run it with `make client-test`.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import Request, urlopen

from edge.daemon.service import run_daemon
from edge.site.settings_file import load_site
from tests.support.broker import HOST, PASSWORD, USER, Broker, is_listening
from tests.support.environment import REPOSITORY, tool
from trainer.demo.site import demo_site

SUNSTEAD, HOME_ASSISTANT, EMHASS = 8080, 8123, 5000
PATIENCE_S = 180
SENSOR = "sensor.sand_point_alaska_"


def documented(language):
    page = (REPOSITORY / "docs/installer/clients.md").read_text()
    return re.search(rf"(?s)```{language}\n(.*?)```", page)[1]


def call(port, path, body=None, token=""):
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    with urlopen(Request(f"http://{HOST}:{port}{path}", data, headers), timeout=60) as reply:
        return json.load(reply)


def confirm(claim, check):
    deadline_s, cause = time.monotonic() + PATIENCE_S, None
    while time.monotonic() < deadline_s:
        try:
            if found := check():
                print(f"ok: {claim}", flush=True)
                return found
        except (OSError, KeyError, ValueError) as error:
            cause = error
        time.sleep(1)
    raise SystemExit(f"FAILED: {claim} ({cause!r})")


@contextmanager
def program(command, log, **settings):
    # A bare environment, so that no proxy or token of the user's reaches it.
    environment = {"PATH": os.environ["PATH"], "HOME": str(log.parent), "OMP_NUM_THREADS": "1"}
    with log.open("a") as output:
        started = subprocess.Popen(
            command, stdout=output, stderr=output, env=environment | settings
        )
    try:
        yield
    except BaseException:
        print(log.read_text()[-6000:], file=sys.stderr)
        raise
    finally:
        started.terminate()
        started.wait()


@contextmanager
def daemon(site):
    stop = threading.Event()
    thread = threading.Thread(target=lambda: run_daemon(site, port=SUNSTEAD, stop=stop))
    thread.start()
    try:
        confirm("the demo runs", lambda: call(SUNSTEAD, "/api/plan"))
        yield
    finally:
        stop.set()
        thread.join()


class HomeAssistant:
    def __init__(self, clients, folder, site):
        self._folder, self.token = folder, ""
        self._command = [clients / "homeassistant/bin/hass", "--skip-pip", "--config", folder]
        (folder / ".storage").mkdir(parents=True)
        adapters = {"version": 1, "key": "core.network", "data": {"configured_adapters": ["lo"]}}
        (folder / ".storage/core.network").write_text(json.dumps(adapters))
        (folder / "configuration.yaml").write_text(
            f"homeassistant:\n  time_zone: {site.timezone}\n  country: US\n"
            f"http:\n  server_host: {HOST}\n{documented('yaml')}"
        )

    def running(self):
        return program(self._command, self._folder / "output.log")

    def call(self, path, body=None):
        return call(HOME_ASSISTANT, path, body, self.token)

    def set_up(self, broker):
        """What a new user clicks through: an account, then the MQTT integration."""
        confirm("Home Assistant starts", lambda: self.call("/api/onboarding"))
        client = {"client_id": f"http://{HOST}:{HOME_ASSISTANT}/"}
        login = {"username": USER, "password": PASSWORD}
        account = client | login | {"name": USER, "language": "en"}
        code = self.call("/api/onboarding/users", account)["auth_code"]
        grant = urlencode(client | {"grant_type": "authorization_code", "code": code})
        self.token = self.call("/auth/token", grant.encode())["access_token"]
        confirm("it is ready", lambda: self.call("/api/config")["state"] == "RUNNING")
        print("Home Assistant", self.call("/api/config")["version"])
        flows = "/api/config/config_entries/flow"
        flow = self.call(flows, {"handler": "mqtt"})["flow_id"]
        done = self.call(f"{flows}/{flow}", login | {"broker": HOST, "port": broker.port})
        assert done["type"] == "create_entry", done

    def states(self):
        return {each["entity_id"]: each for each in self.call("/api/states")}

    def discovered(self):
        return {name: each["state"] for name, each in self.states().items() if "sand_point" in name}

    def agrees(self):
        shown, status = self.discovered(), call(SUNSTEAD, "/api/status")
        now, feed = call(SUNSTEAD, "/api/plan")["now"], call(SUNSTEAD, "/api/feeds/home-assistant")
        look_again = datetime.fromisoformat(shown[f"{SENSOR}look_again"])
        return (
            "unavailable" not in shown.values()
            and shown[f"{SENSOR}action"] == now["action"]
            and shown[f"{SENSOR}advice"] == now["text"]
            and look_again == datetime.fromisoformat(now["look_again"])
            and float(shown[f"{SENSOR}forecast_tomorrow"]) == feed["tomorrow_kwh"]
            and float(shown[f"{SENSOR}load"]) == status["plant"]["load_kw"]
            and int(shown[f"{SENSOR}alarms"]) == len(status["alarms"])
        )

    def is_all_unavailable(self):
        return set(self.discovered().values()) == {"unavailable"}

    def complaints(self):
        lines = (self._folder / "output.log").read_text().splitlines()
        about_us = r"(WARNING|ERROR).*(sand_point|sunstead|solar_tomorrow|mqtt\.|template)"
        return [line for line in lines if re.search(about_us, line) and "mqtt.client" not in line]


def try_home_assistant(home, broker):
    confirm("discovered sensors agree with the API", home.agrees)
    print(json.dumps(home.discovered(), indent=1))
    with broker.subscriber() as heard:
        confirm(
            "every announcement became an entity",
            lambda: sum(t.endswith("/config") for t in heard.latest) == len(home.discovered()),
        )
    feed = call(SUNSTEAD, "/api/feeds/home-assistant")
    rest = home.states()["sensor.solar_tomorrow"]
    assert float(rest["state"]) == feed["tomorrow_kwh"], rest
    assert rest["attributes"]["wh_hours"] == feed["wh_hours"], rest
    print("ok: the REST sensor agrees with the feed")


def try_emhass(clients, folder, site, token):
    folder.mkdir()
    (folder / "config.json").write_text(documented("json"))
    server = [clients / "emhass/bin/uvicorn", "emhass.web_server:app", "--host", HOST]
    files = ("OPTIONS_PATH", "SECRETS_PATH", "LEGACY_CONFIG_PATH")
    with program(
        [*server, "--port", str(EMHASS)],
        folder / "output.log",
        **dict.fromkeys(files, str(folder / "absent")),
        CONFIG_PATH=str(folder / "config.json"),
        DATA_PATH=str(folder),
        EMHASS_URL=f"http://{HOST}:{HOME_ASSISTANT}/",
        SUPERVISOR_TOKEN=token,
        TIME_ZONE=site.timezone,
        LAT=str(site.latitude),
        LON=str(site.longitude),
    ):
        confirm("EMHASS starts", lambda: is_listening(EMHASS))
        print(re.search(r"emhass version: \S+", (folder / "output.log").read_text())[0])
        subprocess.run(["bash", "-eo", "pipefail", "-c", documented("sh")], check=True)
        steps = call(EMHASS, "/api/v1/plan")["plan"]
        hours = call(SUNSTEAD, "/api/plan")["hours"]
        loads_kw = {hour["time"]: hour["load_kw"] for hour in hours}
        feed = call(SUNSTEAD, "/api/feeds/emhass")
        assert len(steps) >= 46 and any(step["P_PV"] for step in steps), steps
        for step in steps:
            hour = site.iso(
                site.hour_start_s(datetime.fromisoformat(step["timestamp"]).timestamp())
            )
            assert abs(step["P_PV"] - feed[hour]) < 1, step
            assert abs(step["P_Load"] - 1000 * loads_kw[hour]) < 1, step
            assert step["optim_status"] == "Optimal", step
        print(f"ok: EMHASS planned {len(steps)} steps, each with the feed's sun and load")


def main(clients):
    if subprocess.check_output([tool("ip"), "link", "show", "up"]).strip():
        raise SystemExit("run this with 'make client-test', which cuts it off from the network")
    subprocess.run([tool("ip"), "link", "set", "lo", "up"], check=True)
    with (
        tempfile.TemporaryDirectory() as scratch,
        Broker(folder := Path(scratch)) as broker,
        demo_site(folder),
    ):
        with (folder / "site.toml").open("a") as settings:
            settings.write(broker.table)
        site = load_site(folder)
        home = HomeAssistant(clients, folder / "homeassistant", site)
        with daemon(site), home.running():
            home.set_up(broker)
            try_home_assistant(home, broker)
            try_emhass(clients, folder / "emhass", site, home.token)
        broker.kill()
        broker.start()
        with home.running():
            with daemon(site):
                confirm("the sensors return after all three have restarted", home.agrees)
            confirm("they are unavailable once the daemon has stopped", home.is_all_unavailable)
        assert not home.complaints(), home.complaints()
        print("ok: Home Assistant logged no complaint about them")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
