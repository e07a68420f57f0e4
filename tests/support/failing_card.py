"""The whole daemon on a card that fails. Run it in a private mount namespace, given a folder."""

import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from edge.account.logbook import LOGBOOK
from edge.hourly.history import History
from edge.site.settings_file import load_site
from edge.web import pin
from firmware_bridge.simulators.serve import simulate
from tests.support.daemon import ask, get_json, running_daemon
from tests.support.fast_clock import FastClock
from tests.support.made_up_site import SETTINGS, made_up_history, save_history
from tests.support.store import NOON_S, sql
from tests.support.waiting import eventually

PIN = "1234"
PAGES = ("/", "/history", "/accuracy", "/report/2025-06", "/system", "/api/forecast", "/api/plan")
PLANT = """
[battery]
capacity_kwh = 200
power_kw = 60
[[generator]]
name = "diesel"
rated_kw = 30
[[device]]
name = "inverter"
profile = "sunspec"
address = "{address}"
"""


@contextmanager
def full(card):
    with suppress(OSError):
        (card / "filler").write_bytes(bytes(80 << 20))
    with suppress(OSError), (card / LOGBOOK).open("ab", buffering=0) as logbook:
        logbook.write(b"\n" * 2**16)  # its last block would still have room for a tap
    yield "memory card is full"
    (card / "filler").unlink()


@contextmanager
def read_only(card):
    """Files that are open for writing prevent a remount, so the running daemon gets a cover."""
    if subprocess.run(["mount", "-o", "remount,ro", card], capture_output=True).returncode:
        mend = ["umount", "--lazy", card]
        subprocess.run(["mount", "--bind", "-o", "ro", card, card], check=True)
    else:
        mend = ["mount", "-o", "remount,rw", card]
    yield "can no longer be written"
    subprocess.run(mend, check=True)


def storage_advice(url):
    alarms = get_json(f"{url}/api/status")["alarms"]
    assert "worker" not in [each["kind"] for each in alarms], alarms
    return "".join(each["advice"] for each in alarms if each["kind"] == "storage")


def assert_goes_on(url, words):
    eventually(lambda: words in storage_advice(url))
    for page in PAGES:
        status, text = ask(url + page)
        assert status == 200, (page, text)
        assert page.startswith(("/api/", "/report/")) or words in text, page
    status, text = ask(f"{url}/api/generators", {"pin": PIN, "name": "diesel", "is_running": True})
    assert (status, words in text) == (503, True), text


def assert_catches_up(url, site, since_s):
    eventually(lambda: not storage_advice(url))
    first_minute = f"clock_ms / 1000 - {since_s} BETWEEN 0 AND 60"
    assert sql(site, f"SELECT 1 FROM readings WHERE {first_minute}")


def prepare(card, address):
    (card / "site.toml").write_text(SETTINGS + PLANT.format(address=address))
    site, pin.ROUNDS = load_site(card), 1
    pin.set_pin(site, PIN)
    history = made_up_history(site, 8, NOON_S - 8 * 86_400)
    load = History(history.start_s, history.hours, {"load_kw": np.full(history.hours, 12.0)})
    save_history(site, history.overlaid(load))
    tempfile.tempdir = str(card)
    return site


def main(card):
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "card", card], check=True)
    clock = FastClock(NOON_S, 60)
    with simulate("sunspec", lambda: {"power_kw": 20.0}) as address:
        site = prepare(card, address)
        for fault in (full, read_only):
            with running_daemon(site, clock) as url:
                with fault(card) as words:
                    since_s = clock.now_s()
                    assert_goes_on(url, words)
                assert_catches_up(url, site, since_s)
            failing = fault(card)
            words = failing.__enter__()
            with running_daemon(site, clock) as url:
                since_s = clock.now_s()
                assert_goes_on(url, words)
                eventually(lambda since_s=since_s: clock.now_s() > since_s + 20)
                failing.__exit__(None, None, None)
                assert_catches_up(url, site, since_s)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
