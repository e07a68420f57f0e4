"""A running daemon for a site with a battery, a generator and a load."""

import shutil

from edge.web.pin import set_pin
from tests.support.daemon import running_daemon
from tests.support.fast_clock import FastClock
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


def running(site, **options):
    return running_daemon(site, FastClock(EVENING_S), **options)
