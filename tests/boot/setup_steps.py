"""The installer's afternoon: the set-up through the page, with a device on the serial port."""

import re
import time
from datetime import datetime
from zoneinfo import ZoneInfo

from tests.boot.bench import PROFILE
from tests.boot.machine import until
from tests.boot.page import PIN

ZONE = "Asia/Seoul"


def phones_time():
    return f"{datetime.now(ZoneInfo(ZONE)):%Y-%m-%dT%H:%M}"


def give_the_time(bench):
    bench.page.open("/system", patience_s=120)
    bench.page.press("save-time", time=phones_time())
    until("a trusted clock", bench.page.trusts_the_clock, 120)


def set_up_through_the_page(bench):
    if bench.has_site:
        give_the_time(bench)
        return
    page = bench.page
    page.open("/", patience_s=120)
    assert 'role="alert">⚠' in page.press("start", code="2222-2222")
    page.press("start", code=bench.on_sheet("Set-up code"))
    site = {"name": "Bench", "timezone": ZONE, "place": "34.7, 125.4", "capacity_kw": 5}
    page.press("save", time=phones_time(), new_pin=PIN, **site)
    add_the_inverter_and_the_plant(page)


def add_the_inverter_and_the_plant(page):
    until("the next step", lambda: 'id="scan"' in page.open("/setup/devices"), 180)
    page.press("scan")
    until("the inverter", lambda: f'value="{PROFILE}">' in offers(page.open("/setup/devices")), 400)
    page.press(None, having={"profile": PROFILE})
    until("the next step", lambda: "battery.power_kw" in page.open("/setup/plant"), 180)
    plant = {"battery.capacity_kwh": 20, "battery.power_kw": 5, "generator.0.rated_kw": 6}
    page.press("save", **plant)
    until("a trusted clock", page.trusts_the_clock, 120)
    until("a plan", lambda: 'id="now"' in page.open("/setup/check"), 300, 5)


def offers(text):
    return "".join(re.findall(r'<input type="hidden" name="profile"[^>]*>', text))


def clock_chip_gets_the_phones_time(bench):
    def error_s():
        return abs(int(bench.machine.sh("cat /sys/class/rtc/rtc0/since_epoch")) - time.time())

    until("the chip's time", lambda: error_s() < 180, 300, 5)
    assert bench.page.trusts_the_clock()


def serial_device_and_forecast(bench):
    def power_kw():
        return [each.get("power_kw") for each in bench.page.status().get("devices", {}).values()]

    until("the inverter's power", lambda: power_kw() == [2.5], 180)
    until("a forecast", lambda: "p50_kw" in bench.page.open("/api/forecast"), 180)
