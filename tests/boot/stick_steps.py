"""Sticks, as people really treat them."""

import re

from tests.boot.image import lose_allocations, make_stick, receipt_on
from tests.boot.machine import until
from tests.support.environment import REPOSITORY


def shown(bench):
    return bench.page.status().get("usb") or {}


def synced(bench, stick, **options):
    """Plugs it in and, once the page allows it, pulls it. Gives the page's report."""
    bench.machine.plug(stick, **options)
    try:
        until("the page to notice", lambda: shown(bench).get("may_pull") is False, 120, 0.5)
        report = until("leave to pull", lambda: (now := shown(bench)).get("may_pull") and now, 400)
        assert not bench.machine.holds("grep /dev/sd /proc/mounts")
        assert bench.machine.sh("systemctl list-units --failed --no-legend 'sunstead*'") == ""
    finally:
        bench.machine.pull()
    return report


def is_sound(bench, stick):
    problems = synced(bench, stick)["problems"]
    assert not problems, problems
    assert "Copied" in receipt_on(stick)


def stick_pulled_during_a_sync(bench):
    machine, stick = bench.machine, make_stick(bench.folder / "pulled.img")
    machine.plug(stick)
    until("the first writes", lambda: machine.stick_writes() > 3, 180, 0.01)
    machine.pull()
    until("the report", lambda: shown(bench).get("may_pull"), 120)
    assert "write-protected" not in " ".join(shown(bench)["problems"])
    is_sound(bench, stick)
    lose_allocations(stick)
    is_sound(bench, stick)


def stick_plugged_again_at_once(bench):
    machine, stick = bench.machine, make_stick(bench.folder / "hasty.img")
    machine.plug(make_stick(bench.folder / "first.img"))
    until("the mount", lambda: machine.holds("grep /dev/sd /proc/mounts"), 120, 0.1)
    machine.pull()
    machine.plug(stick)
    until("its writes", machine.stick_writes, 120)
    until("leave to pull", lambda: shown(bench).get("may_pull"), 120)
    machine.pull()
    assert "Copied" in receipt_on(stick)
    assert machine.sh("systemctl list-units --failed --no-legend 'sunstead*'") == ""
    assert not machine.holds("journalctl -b | grep 'contradicts existing jobs'")


def locked_stick(bench):
    report = synced(bench, make_stick(bench.folder / "locked.img"), is_locked=True)
    assert "is write-protected; unlock it" in report["problems"][0]


def the_manuals_commands(bench):
    """As printed, with two sticks in turn. Their kit only leaves a mark."""
    manual = (REPOSITORY / "docs/installer/install.md").read_text()
    mount, set_time = (
        re.search(rf"```sh\n([^`]*{word}[^`]*)```", manual)[1] for word in ("umount", "set-time")
    )
    machine, kit = bench.machine, bench.folder / "marking/kit"
    kit.mkdir(parents=True)
    (kit / "install.sh").write_text("echo ran >>/run/marks\n")
    for turn in (1, 2):
        machine.plug(make_stick(bench.folder / f"manual-{turn}.img", kit))
        until("its writes", machine.stick_writes, 120)
        until("leave to pull", lambda: shown(bench).get("may_pull"), 120)
        machine.sh(f"set -e\n{mount}")
        assert not machine.holds("grep /dev/sd /proc/mounts")
        machine.pull()
    assert machine.sh("cat /run/marks").split() == ["ran", "ran"]
    now = machine.sh(f"date -d {bench.page.status()['time']} '+%F %T'")
    machine.sh("set -e\n" + re.sub(r"'\d{4}-[^']*'", f"'{now}'", set_time))
    assert machine.holds("journalctl -b -u systemd-timedated | grep 'Changed local time'")
