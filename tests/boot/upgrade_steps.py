"""Upgrades by stick: one that works, one that fails, and one that loses its power."""

import re

from tests.boot.image import make_stick
from tests.boot.machine import until
from tests.boot.setup_steps import give_the_time, serial_device_and_forecast
from tests.boot.stick_steps import synced
from tests.support.kits import MIGRATES_AND_FAILS, MIGRATES_AND_HANGS, later_kit

CURRENT = "readlink /opt/sunstead/current"


def stage(bench):
    found = re.search(r'data-stage="(\w+)"', bench.page.open("/system"))
    return found and found[1]


def confirm(bench, name, files):
    """Gives the release that ran before."""
    (bench.folder / name).mkdir()
    kit = later_kit(bench.kit, bench.folder / name / "kit", files)
    synced(bench, make_stick(bench.folder / f"{name}.img", kit))
    before = bench.machine.sh(CURRENT)
    assert stage(bench) == "offered", bench.page.text
    assert not bench.machine.holds("systemctl is-active sunstead-upgrade.service")
    bench.page.press("confirm-upgrade")
    return before


def outcome(bench):
    until("the upgrade", lambda: stage(bench) in ("installed", "failed"), every_s=10)
    return stage(bench)


def is_back(bench, before):
    assert bench.machine.sh(CURRENT) == before
    assert not bench.machine.holds("cd /var/lib/sunstead; test -e migrated -o -e damaged")
    serial_device_and_forecast(bench)


def upgrade(bench):
    before = confirm(bench, "good", {"edge/web/static/mark.txt": "the later one"})
    assert outcome(bench) == "installed", bench.page.text
    assert bench.machine.sh(CURRENT) != before
    assert bench.page.open("/static/mark.txt") == "the later one"
    serial_device_and_forecast(bench)


def failed_upgrade(bench):
    before = confirm(bench, "bad", MIGRATES_AND_FAILS)
    assert outcome(bench) == "failed"
    assert "the old version is back" in bench.page.text
    is_back(bench, before)


def power_cut_in_an_upgrade(bench):
    machine, before = bench.machine, confirm(bench, "hanging", MIGRATES_AND_HANGS)
    until("the migration", lambda: machine.holds("test -e /var/lib/sunstead/migrated && sync"))
    machine.cut_power()
    machine.power_on(has_clock_chip=False)
    assert until("the page", lambda: stage(bench), every_s=10) == "interrupted"
    is_back(bench, before)


def reboot_with_no_clock_chip(bench):
    """Judges the boot that followed the power cut."""
    assert not bench.machine.holds("test -e /sys/class/rtc/rtc0")
    assert "the time is in doubt" in bench.page.open("/api/status")
    give_the_time(bench)
