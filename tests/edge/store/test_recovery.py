import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from edge.clock import DAY_S
from edge.errors import UserError
from edge.store.database.schema import PAGE_BYTES
from edge.store.reader import read_history
from edge.store.recovery.backups import back_up, backups
from edge.store.writer import open_store
from tests.support.environment import REPOSITORY, private_namespace
from tests.support.rig import HandClock, Rig
from tests.support.store import NOON_S, log, make_site, polls, sql

HOURS, BACKED_UP = 600, 300


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    """Made with no thread and no random token, so that each page holds the same in every run."""
    site = make_site(tmp_path_factory.mktemp("pristine"))
    with open_store(site) as store:
        for first, last in ((0, BACKED_UP), (BACKED_UP, HOURS)):
            log(store, polls("a", NOON_S + 3600 * first, 60 * (last - first), 300, power_kw=5.0))
            store.close_hours(NOON_S + 3600 * last)
            if last == BACKED_UP:
                back_up(site)
    return site


def overwrite(path, start, data):
    with path.open("r+b") as stream:
        stream.seek(start)
        stream.write(data)


def leaf_of(path, page):
    """Where the last but one leaf under a table's root page starts."""
    content = path.read_bytes()
    while True:
        node = content[PAGE_BYTES * (page - 1) : PAGE_BYTES * page]
        is_leaf = node[0] & 8
        if is_leaf:
            return PAGE_BYTES * (page - 1)
        cells = int.from_bytes(node[3:5])
        cell = int.from_bytes(node[10 + 2 * cells : 12 + 2 * cells])
        page = int.from_bytes(node[cell : cell + 4])


# Damage, and the fewest hours that have to survive it.
DAMAGES = {
    "header": (lambda path, _: overwrite(path, 0, b"\xff" * 100), HOURS),
    "first page": (lambda path, _: overwrite(path, 0, bytes(4096)), HOURS),
    "readings": (
        lambda path, at: overwrite(path, leaf_of(path, at["readings"]), b"x" * 4096),
        HOURS,
    ),
    "hours": (
        lambda path, at: overwrite(path, leaf_of(path, at["hours"]), b"x" * 4096),
        HOURS - 150,
    ),
    "cut": (lambda path, _: os.truncate(path, path.stat().st_size - 300), HOURS - 150),
    # This takes inner pages of the table, and with them the way to all their leaves.
    "cut deep": (lambda path, _: os.truncate(path, path.stat().st_size - 5000), BACKED_UP),
    "noise": (lambda path, _: path.write_bytes(np.random.default_rng(0).bytes(9000)), BACKED_UP),
    "emptied": (lambda path, _: path.write_bytes(b""), BACKED_UP),
}


@pytest.mark.parametrize("name", DAMAGES)
def test_fault_16_a_corrupt_database_is_set_aside_and_restored(pristine, tmp_path, name):
    shutil.copytree(pristine.folder, tmp_path, dirs_exist_ok=True)
    rig = Rig(tmp_path, HandClock(NOON_S + HOURS * 3600))
    damage, least_hours = DAMAGES[name]
    damage(rig.site.database_path, dict(sql(pristine, "SELECT name, rootpage FROM sqlite_master")))
    with rig.recorder.running():
        rig.backup_worker.step()
        rig.log_power(60, 9.0)
        assert "restored" in rig.state.reported_alarms.detail("storage")
    assert sql(rig.site, "PRAGMA integrity_check") == [("ok",)]
    power_kw = read_history(rig.site).column("power_kw")
    assert (power_kw[:BACKED_UP] == 5).all()
    assert (power_kw == 5).sum() >= least_hours
    assert power_kw[-1] == 9
    assert (tmp_path / "damaged" / "1" / "sunstead.db").exists() == (name != "emptied")


def test_backups_rotate_and_are_not_repeated_without_news(tmp_path):
    rig = Rig(tmp_path)
    with rig.recorder.running():
        for minutes in [60] * 9 + [0]:
            rig.log_power(minutes, 5.0)
            rig.clock.passed_s += DAY_S
            rig.backup_worker.step()
    assert list(backups(rig.site)) == [3, 4, 5, 6, 7, 8, 9]


def test_a_second_daemon_is_refused(tmp_path):
    second = Rig(tmp_path).recorder.running()
    with Rig(tmp_path).recorder.running(), pytest.raises(UserError, match="already running"):
        second.__enter__()


ON_A_FULL_DISK = """
import contextlib, pathlib, sys
from edge.store.reader import read_history
from edge.web.app import create_app
from tests.support.rig import Rig

folder = pathlib.Path(sys.argv[1])
def fill():
    with contextlib.suppress(OSError):
        (folder / "filler").write_bytes(bytes(70 << 20))

rig = Rig(folder)
if sys.argv[2] == "at start":
    fill()
with rig.recorder.running():
    rig.log_power(60, 5.0)
    if sys.argv[2] == "later":
        assert rig.state.reported_alarms.detail("storage") is None
        fill()
    rig.log_power(600, 5.0)
    rig.forecast_worker.step()
    rig.backup_worker.step()
    client = create_app(rig.site, rig.state, rig.clock).test_client()
    assert "disk is full" in client.get("/").text
    assert client.get("/api/forecast").json["issued"] == rig.site.iso(rig.clock.now_s())
    (folder / "filler").unlink()
    rig.recorder.flush()
    problem = rig.state.reported_alarms.detail("storage")
    assert problem is None, problem
assert read_history(rig.site).column("power_kw").tolist() == [5] * 11
"""


@pytest.mark.parametrize("when", ["at start", "later"])
def test_a_full_disk_raises_an_alarm_stops_nothing_and_loses_nothing(tmp_path, when):
    private = private_namespace("--mount")
    script = 'mount -t tmpfs -o size=64m card "$1" && exec "$2" -c "$3" "$1" "$4"'
    command = [*private, "sh", "-c", script, "sh", tmp_path, sys.executable, ON_A_FULL_DISK, when]
    done = subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
