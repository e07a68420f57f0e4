import json
import shutil
import subprocess
import sys
import tomllib
from urllib.request import urlopen

import numpy as np
import pytest

from edge.forecast.container import unpack
from edge.hourly.history import History
from edge.store.history_loader import load_history
from edge.store.writer import open_store
from tests.support.environment import REPOSITORY, SUNSTEAD, private_namespace
from tests.support.made_up_site import SETTINGS, START_S, made_up_history, make_site, save_history
from tests.support.waiting import eventually


def hourly(first_hour, *power_kw):
    return History(
        START_S + 3600 * first_hour, len(power_kw), {"power_kw": np.array(power_kw, float)}
    )


def measure(site, history):
    with open_store(site) as store:
        store.merge_hours(history)


def power_kw(site):
    return load_history(site).column("power_kw").tolist()


def test_collecting_loses_nothing_and_doubles_nothing(trip):
    save_history(trip.office, hourly(0, 10, 11, np.nan, 13))
    save_history(trip.controller, hourly(1, 91, 92))
    measure(trip.controller, hourly(3, 3, 4))
    trip.sync()
    assert trip.collect()[1].startswith("Collected 3 new hours")
    assert trip.collect()[1].startswith("Collected 0 new hours")
    measure(trip.controller, hourly(5, 5))
    trip.sync()
    trip.controller.database_path.unlink()  # the card is replaced before anybody collects
    measure(trip.controller, hourly(6, 6))
    trip.sync()
    trip.collect()
    assert power_kw(trip.office) == [10, 11, 92, 3, 4, 5, 6]


def test_one_stick_serves_many_sites_after_windows_and_macos(trip, cli, tmp_path):
    settings = SETTINGS.replace("testing", "../섬 <2>")
    far, far_office = (make_site(tmp_path / name, settings) for name in ("far", "far-office"))
    measure(far, hourly(0, 7))
    measure(trip.controller, hourly(0, 1))
    cli("usb", "sync", far.folder, trip.stick)
    trip.sync()
    new = trip.pack()
    for path in sorted(trip.stick.rglob("*"), reverse=True):
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7")
        path.rename(path.with_name(path.name.upper()))
    assert cli("usb", "collect", far_office.folder, trip.stick)[0] == 0
    assert (trip.collect()[0], trip.sync()[0]) == (0, 0)
    assert (power_kw(far_office), power_kw(trip.office)) == ([7], [1])
    assert trip.controller.model_path.read_bytes() == new
    assert sorted(path.name for path in trip.stick.iterdir()) == ["._sunstead", "SUNSTEAD"]


def test_no_secret_travels(trip, tmp_path):
    make_site(trip.controller.folder, SETTINGS + "# router password: hunter2\n")
    (trip.controller.folder / "pin").write_text("hunter2")
    trip.pack()
    trip.sync()
    (trip.package.parent / "signing-key.pem").write_text("planted")
    trip.collect()
    private = (tmp_path / "config/sunstead/signing-key.pem").read_bytes()
    carried = b"".join(path.read_bytes() for path in trip.stick.rglob("*") if path.is_file())
    assert b"hunter2" not in carried
    assert private.splitlines()[1] not in carried
    reports = trip.office.folder / "controller"
    assert sorted(path.name for path in reports.iterdir()) == [
        "health.json",
        "known-keys.json",
        "model.onnx",
        "site.toml",
        "state.json",
    ]
    assert tomllib.loads((reports / "site.toml").read_text()) == tomllib.loads(SETTINGS)


def test_a_damaged_data_file_is_left_out(trip):
    measure(trip.controller, hourly(0, 1, 25))
    trip.sync()
    (data,) = trip.package.parent.glob("measured-*")
    data.write_bytes(data.read_bytes()[:-2])
    status, _, err = trip.collect()
    assert (status, power_kw(trip.office)) == (1, [])
    assert "damaged" in err


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        ('mount -o remount,ro "$1"', "write-protected"),
        ('cat /dev/zero 2>&- >"$1/f"; :', "no space"),
    ],
)
def test_a_stick_that_takes_no_data_still_delivers_its_model(trip, tmp_path, spoil, words):
    new = trip.pack()
    shutil.copytree(trip.stick, tmp_path / "packed")
    script = f'mount -t tmpfs -o size=2m stick "$1"; cp -r "$2/." "$1"; {spoil}; shift 2; exec "$@"'
    command = [*SUNSTEAD, "usb", "sync", trip.controller.folder, trip.stick]
    shell = [
        *private_namespace("--mount"),
        "sh",
        "-c",
        script,
        "sh",
        trip.stick,
        tmp_path / "packed",
    ]
    done = subprocess.run([*shell, *command], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert words in done.stderr
    assert trip.controller.model_path.read_bytes() == new


FAST_DAEMON = """
import pathlib, sys
from tests.support.fast_clock import FastClock
from edge.daemon.service import run_daemon
from edge.site.settings_file import load_site
site, usb = load_site(pathlib.Path(sys.argv[1])), pathlib.Path(sys.argv[2])
clock = FastClock(float(sys.argv[3]), 400)
run_daemon(site, port=0, usb=usb, clock=clock, on_ready=lambda url: print(url, flush=True))
"""


def test_the_whole_round_trip_with_real_processes(trip, tmp_path, cli):
    shutil.rmtree(trip.controller.model_path.parent)
    history = made_up_history(trip.controller, 35)
    save_history(trip.controller, history)
    port, model = tmp_path / "port", tmp_path / "trained.onnx"

    def get(path):
        with urlopen(url + path) as reply:
            return json.load(reply)

    with subprocess.Popen(
        [*SUNSTEAD, "simulate", "sunspec"], stdout=subprocess.PIPE, text=True
    ) as inverter:
        address = inverter.stdout.readline().strip()
        device = f'[[device]]\nname = "a"\nprofile = "sunspec"\naddress = "{address}"\n'
        make_site(trip.controller.folder, SETTINGS + device)
        arguments = [trip.controller.folder, port, str(history.end_s + 8 * 3600)]
        command = [sys.executable, "-c", FAST_DAEMON, *arguments]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=REPOSITORY) as daemon:
            try:
                url = daemon.stdout.readline().strip()
                eventually(lambda: load_history(trip.controller).end_s > history.end_s)
                trip.stick.rename(port)
                eventually(lambda: (get("/api/status")["usb"] or {}).get("may_pull"))
                port.rename(trip.stick)
                assert get("/api/forecast")["model"] is None
                for step in (
                    ("usb", "collect", trip.office.folder, trip.stick),
                    ("train", trip.office.folder, "--out", model),
                    ("usb", "pack", trip.office.folder, "--model", model, "--to", trip.stick),
                ):
                    assert cli(*step)[0] == 0
                assert power_kw(trip.office)[-1] == 2.5
                trip.stick.rename(port)
                eventually(lambda: get("/api/forecast")["model"] == unpack(model.read_bytes())[0])
                assert "Sunstead at testing" in next(port.rglob("receipt.txt")).read_text()
            finally:
                daemon.terminate()
                inverter.terminate()
    assert daemon.returncode == 0


@pytest.mark.parametrize(("version", "status"), [(1, 0), (2, 0), (3, 1)])
def test_a_stick_of_this_or_an_earlier_format_is_collected(trip, version, status):
    measure(trip.controller, hourly(0, 7))
    trip.sync()
    health = trip.package.with_name("health.json")
    assert json.loads(health.read_text())["format"] == 2
    unsigned = {"format": version, "controller": None}
    health.write_text(json.dumps(json.loads(health.read_text()) | unsigned))
    for signature in health.parent.glob("signature-*"):
        signature.unlink()
    assert (trip.collect()[0], power_kw(trip.office)) == (status, [] if status else [7])


def test_battery_and_generator_power_reach_the_workstations_export(trip, cli):
    columns = {"battery_kw": np.array([-2.5]), "generator_kw": np.array([8.0])}
    measure(trip.controller, History(START_S, 1, columns))
    trip.sync()
    trip.collect()
    exported = cli("export", trip.office.folder)[1]
    assert exported == "time,battery_kw,generator_kw\n2024-03-02T00:00+09:00,-2.5,8\n"
