"""An installer's afternoon: simulate, scan, bring a profile, probe."""

import json
import os
import subprocess
import termios
from contextlib import contextmanager

import pytest

from firmware_bridge.modbus_responders import ModbusRtuResponder
from firmware_bridge.simulators.links import serve_terminal
from firmware_bridge.simulators.serve import simulate
from firmware_bridge.transports.serial import explain
from tests.support.devices import Scripted, serve_registers
from tests.support.environment import SUNSTEAD
from tests.support.made_up_site import SETTINGS

PROFILE = """\
format = 1
description = "A meter of our own"
protocol = "registers"

[registers.values]
load_kw = { address = 10, type = "s16", scale = 0.1 }
"""


def write_site(folder, profile, address, extra="", own=None):
    if own:
        (folder / "profiles").mkdir()
        (folder / "profiles" / f"{profile}.toml").write_bytes(own)
    device = f'[[device]]\nname = "d"\nprofile = "{profile}"\naddress = "{address}"\n{extra}\n'
    (folder / "site.toml").write_text(SETTINGS + device)


@contextmanager
def simulating(*arguments):
    with subprocess.Popen(
        [*SUNSTEAD, "simulate", *arguments], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
    assert process.returncode == 0


def test_simulate_names_a_value_that_no_device_could_give(cli):
    status, _, errors = cli("simulate", "epever", "--set", "soc_pct=104")
    assert (status, errors) == (1, "sunstead: --set soc_pct is outside 0 to 100\n")


def test_simulate_then_probe_a_meter_in_a_role(cli, tmp_path):
    with simulating("eastron-sdm630", "--over", "rtu-tcp", "--set", "power_kw=7.5") as address:
        write_site(tmp_path, "eastron-sdm630", address, 'role = "Generator"')
        status, out, _ = cli("probe", tmp_path, "--json")
    assert (status, json.loads(out)["d"]["generator_kw"]) == (0, 7.5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_site_brings_its_own_profile(cli, tmp_path, encoding):
    with serve_registers({10: 123}) as address:
        write_site(tmp_path, "ours", address, own=PROFILE.encode(encoding))
        assert json.loads(cli("probe", tmp_path, "--json")[1]) == {"d": {"load_kw": 12.3}}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("address", "adress", "unknown key 'adress'"),
        ("= 10", "= 70000", "0 to 65535"),
        ("s16", "int", "a type out of"),
        ("0.1", '"0,1"', "scale in load_kw"),
        ("load_kw", '"<b>"', "no name for a quantity"),
        ("format = 1", "format = 2", "update Sunstead"),
    ],
)
def test_a_wrong_profile_gets_one_line(cli, tmp_path, old, new, words):
    write_site(tmp_path, "ours", "/dev/absent", own=PROFILE.replace(old, new).encode())
    status, _, err = cli("probe", tmp_path)
    assert (status, err.count("\n")) == (1, 1)
    assert words in err


def test_probe_explains_power_beyond_the_plant_and_a_lack_of_permission(cli, tmp_path):
    with simulate("solis", lambda: {"power_kw": 3000}) as port:
        write_site(tmp_path, "solis", port)
        status, out, err = cli("probe", tmp_path, "--json")
    assert (status, json.loads(out)["d"]["power_kw"]) == (1, None)
    assert "capacity_kw" in err
    assert "dialout" in str(explain("/dev/ttyUSB0", PermissionError(13, "denied")))


def test_a_scan_finds_the_baud_rate_and_both_units(cli):
    units = [ModbusRtuResponder(lambda _: {}, unit) for unit in (2, 4)]

    def at_19200_only(request):
        descriptor = os.open(port, os.O_RDONLY | os.O_NOCTTY)
        speed = termios.tcgetattr(descriptor)[4]
        os.close(descriptor)
        return b"".join(unit.respond(request) for unit in units if speed == termios.B19200)

    with serve_terminal(Scripted(at_19200_only)) as port:
        status, out, _ = cli("probe", "--scan", port, "--units", "2-4", "--json")
    assert status == 0
    assert [(find["baud"], find["unit"]) for find in json.loads(out)] == [(19200, 2), (19200, 4)]


def test_a_scan_recognises_a_talker(cli):
    with simulate("vedirect", dict) as port:
        assert cli("probe", "--scan", port, "--baud", 19200)[1].startswith("vedirect: baud = 19200")
