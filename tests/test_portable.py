"""The workstation's commands, in a Python that has been stripped of what only POSIX has."""

import errno
import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path, PurePosixPath, PureWindowsPath
from urllib.request import urlopen

import pytest

from edge import files
from edge.extras import missing_module
from edge.locks import locked
from edge.store.database.uri import database_uri
from tests.support.environment import REPOSITORY
from tests.support.made_up_site import SETTINGS, made_up_history, make_site, save_history
from tests.support.waiting import eventually

PRELUDE = """
import sys, warnings
from tests.support.unposix import become_unposix
become_unposix()
warnings.filterwarnings("error", category=EncodingWarning, module="edge|trainer|firmware_bridge")
from edge.cli.root import COMMANDS, main
"""
EACH_COMMAND = """
import os, shlex, shutil
os.chdir(sys.argv[1])
for line in [f"{name} --help" for name in COMMANDS] + sys.argv[2].strip().splitlines():
    if line == "install":
        shutil.copytree("office", "controller")
        continue
    sys.argv[1:] = shlex.split(line)
    try:
        main()
    except SystemExit as end:
        assert not end.code, line
"""
SHORT_DEMO = """
import functools
import trainer.demo.site as demo
demo.HISTORY_DAYS, demo.RUNNING_DAYS, demo.REVIEW_DAYS = 45, 2, 1
demo.train_model = functools.partial(demo.train_model, method="linear")
main()
"""
LINES = """
init new --name Isle --latitude 34.7 --longitude 126.4 --altitude-m 5 \
  --timezone Asia/Seoul --capacity-kw 100
import new office/history.csv
train office --method linear --until 2024-04-25 --out m.onnx
forecast office --model m.onnx --at 2024-04-28
backtest office --model m.onnx --from 2024-04-28 --out b.csv
compare office --from 2024-04-25 --method linear --no-worth --out r.html
replay office --model m.onnx --from 2024-04-30T18:00
plan office --at 2024-04-28
outlook office tomorrow rain
fuel office 500
krige stations --cross-validate
usb trust office
install
usb pack office --model m.onnx --to stick
usb sync controller stick
usb collect empty stick
export empty
"""
PLANT = """
[battery]
capacity_kwh = 200
power_kw = 50
[[generator]]
name = "디젤"
rated_kw = 40
[load]
daily_kw = 20
[tank]
capacity_l = 1000
[[device]]
name = "mast"
profile = "line"
address = "/dev/serial/by-id/usb-mast"
"""


def unposix(code, *arguments, folder):
    # A Western code page, for which Korean is too much.
    changes = {"PYTHONIOENCODING": "cp1252", "XDG_CONFIG_HOME": str(folder / "config")}
    return subprocess.Popen(
        [sys.executable, "-X", "warn_default_encoding", "-c", PRELUDE + code, *arguments],
        env=os.environ | changes | {"PYTHONPATH": str(REPOSITORY)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    )


def test_the_workstations_commands_run(tmp_path):
    folder = tmp_path / "섬 #1 100%"
    site = make_site(folder / "office", SETTINGS.replace("testing", "가사도") + PLANT)
    save_history(site, made_up_history(site, days=60))
    (folder / "stations").mkdir()
    places = [f"섬{n},{34 + n % 3 / 9},{126 + n / 20}" for n in range(9)]
    hours = [f"섬{n},2024-04-01T{h:02}:00Z,{h + n % 4}" for n in range(9) for h in range(24)]
    for name, rows in (
        ("stations", ["station,latitude,longitude", *places]),
        ("observations", ["station,time,temp_c", *hours]),
    ):
        (folder / "stations" / f"{name}.csv").write_text("\n".join(rows), "utf-8")
    with unposix(EACH_COMMAND, folder, LINES, folder=folder) as process:
        out, err = process.communicate()
    assert process.returncode == 0, err
    assert "Installed model" in out
    assert "Collected 1440 new hours for 가사도." in out


def test_the_demo_serves_its_devices_without_pseudo_terminals(tmp_path):
    with unposix(SHORT_DEMO, "demo", "--port", "0", folder=tmp_path) as process:
        try:
            url = process.stdout.readline().strip()
            assert url, process.stderr.read()

            def devices():
                with urlopen(f"{url}/api/status") as reply:
                    return json.load(reply)["devices"]

            eventually(lambda: (devices().get("Battery monitor") or {}).get("soc_pct"))
        finally:
            process.send_signal(signal.SIGINT)
        err = process.communicate()[1]
    assert (process.returncode, "Traceback" in err) == (0, False), err


@pytest.mark.parametrize("has_flock", [True, False])
def test_a_lock_keeps_others_out_until_it_is_left(tmp_path, monkeypatch, has_flock):
    if not has_flock:
        monkeypatch.setitem(sys.modules, "fcntl", None)
    order = []

    def follow():
        with locked(tmp_path):
            order.append("second")

    follower = threading.Thread(target=follow)
    with locked(tmp_path):
        with pytest.raises(BlockingIOError), locked(tmp_path, wait=False):
            pass
        follower.start()
        follower.join(0.1)
        order.append("first")
    follower.join()
    assert order == ["first", "second"]


@pytest.mark.parametrize(
    ("module", "extra"),
    [("pandas", "train"), ("torch", "lab"), ("fcntl", None), ("numpy", None), ("edge.x", None)],
)
def test_an_extra_is_advised_only_when_it_would_help(module, extra):
    advice = missing_module("'train'", ModuleNotFoundError(f"no {module}", name=module))
    assert module in advice
    assert f"the {extra} extra" in advice if extra else "extra" not in advice


def test_a_file_that_windows_holds_open_is_tried_again_then_named(tmp_path, monkeypatch):
    refusals, replace, path = [], Path.replace, tmp_path / "history.csv"

    def refusing(draft, target):
        if refusals:
            raise refusals.pop()
        return replace(draft, target)

    in_use = PermissionError(errno.EACCES, "Access is denied")
    in_use.winerror = 5
    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(files, "IN_USE_WAITS_S", (0, 0))
    refusals += [in_use] * 2
    files.replace_file(path, b"first")
    refusals += [in_use] * 3
    with pytest.raises(OSError, match="open in another program"):
        files.replace_file(path, b"second")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"first"]


def test_names_that_windows_accepts():
    stems = [files.portable_stem(each) for each in ("aux", "COM1", "a:b?", "auxiliary", "기상청")]
    assert stems == ["aux_", "COM1_", "a_b_", "auxiliary", "기상청"]
    paths = (
        PureWindowsPath(r"C:\a #\s.db"),
        PureWindowsPath(r"\\nas\x\s.db"),
        PurePosixPath("/s.db"),
    )
    assert [database_uri(path, "mode=ro") for path in paths] == [
        "file:///C:/a%20%23/s.db?mode=ro",
        "file:////nas/x/s.db?mode=ro",
        "file:///s.db?mode=ro",
    ]
