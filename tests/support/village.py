"""A running daemon for a site with a battery, a generator and a load."""

import queue
import shutil
import threading
from contextlib import contextmanager

from edge.clock import FastClock
from edge.daemon.service import run_daemon
from edge.web.pin import set_pin
from tests.support.made_up_site import SETTINGS, SPLIT_S, make_site

PLANT = """
[battery]
capacity_kwh = 300
power_kw = 100

[[generator]]
name = "diesel"
rated_kw = 40

[load]
daily_kw = 18
"""
EVENING_S = SPLIT_S + 5 * 86400 + 17 * 3600 + 60
PIN = "2468"


def village(trained, folder, name="testing", more=""):
    shutil.copytree(trained.folder, folder)
    site = make_site(folder, SETTINGS.replace("testing", name) + PLANT + more)
    set_pin(site, PIN)
    return site


@contextmanager
def running(site, **options):
    """Yields the dashboard's address."""
    ready, stop = queue.Queue(), threading.Event()
    options |= {"port": 0, "clock": FastClock(EVENING_S), "on_ready": ready.put, "stop": stop}
    daemon = threading.Thread(target=run_daemon, args=[site], kwargs=options)
    daemon.start()
    try:
        yield ready.get(timeout=60)
    finally:
        stop.set()
        daemon.join()
