"""From an empty folder to a live forecast and plan, in Chromium at a phone's width."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from datetime import datetime
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect

from edge.site.settings_file import load_site
from firmware_bridge.simulators.serve import simulate
from tests.support.browser import browser_page, content_width_px, follow

WIDTH = 360
MOST_TYPED = 10
PHONE_TIME = "2031-06-01T11:30:00+09:00"
INVERTER = {"power_kw": 21.5, "soc_pct": 64.0, "battery_kw": 13.5, "load_kw": 8.0}
# Counts in the page, so that no way of entering a value escapes the count.
COUNT_TYPED = "addEventListener('input', ({ target }) => typed(location.pathname + target.name))"


@contextmanager
def new_controller(folder):
    command = [sys.executable, "-m", "edge", "run", folder, "--setup", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
        try:
            yield daemon.stdout.readline().strip(), daemon.stdout.readline().split()[-1]
        finally:
            daemon.terminate()
    assert daemon.returncode == 0


@pytest.mark.parametrize(
    ("language", "ready"), [("en", "Your first forecast is ready"), ("ko", "첫 예측이 나왔습니다")]
)
def test_an_empty_folder_becomes_a_forecast_and_a_plan_with_ten_typed_values(
    tmp_path, language, ready
):
    typed = set()
    with (
        simulate("victron-gx", lambda: INVERTER) as address,
        new_controller(tmp_path) as (url, code),
        browser_page(url, WIDTH, 740, timezone_id="Asia/Seoul") as (page, faults),
    ):

        def enter(values):
            for name, value in values.items():
                page.locator(f'[name="{name}"]:visible').fill(value)

        def look(step):
            assert content_width_px(page) <= WIDTH
            if folder := os.environ.get("SCREENSHOTS"):
                page.screenshot(path=f"{folder}/{language}-{step}.png", full_page=True)

        page.clock.set_system_time(datetime.fromisoformat(PHONE_TIME))
        page.expose_function("typed", lambda name: typed.add(name))
        page.add_init_script(COUNT_TYPED)
        page.goto(f"{url}/setup?lang={language}")
        look("0-code")
        for typed_code in ("2222-2222", code.lower()):
            enter({"code": typed_code})
            follow(page, "#start")
        page.go_back()  # to the refused form, where a browser would show its own error
        faults[:] = [fault for fault in faults if "403" not in fault]

        expect(page.locator("[name=timezone]")).to_have_value("Asia/Seoul")
        look("1-site")
        place = "34°41'N 125°26'E"
        enter({"name": "흑산도 <b>", "place": place, "capacity_kw": "50", "new_pin": "2468"})
        follow(page, "#save")

        enter({"address": address.removeprefix("tcp://")})
        follow(page, "#look")
        expect(page.locator("#found")).to_contain_text("21.5 kW")
        look("2-found")
        follow(page, ".add.primary")
        expect(page.locator(".device")).to_contain_text("64.0 %")
        look("2-added")
        follow(page, "#next")

        enter({"battery.capacity_kwh": "200", "battery.power_kw": "40"})
        enter({"generator.0.rated_kw": "30"})
        look("3-plant")
        follow(page, "#save")

        expect(page.locator("#first")).to_contain_text(ready)
        expect(page.locator("#check")).to_contain_text("21.5 kW")
        expect(page.locator("#check .mark.bad")).to_have_count(0)
        look("4-check")
        page.emulate_media(media="print")
        expect(page.locator(".paper")).to_be_visible()
        expect(page.locator("#next")).to_be_hidden()
        page.emulate_media(media="screen")
        follow(page, "#next")
        expect(page.locator("#fuel")).to_be_visible()
        forecast, plan, status = (
            json.load(urlopen(f"{url}/api/{name}")) for name in ("forecast", "plan", "status")
        )
        follow(page, "#to-system")
        follow(page, "#to-settings")
        look("5-settings")
        follow(page, "#to-files")
        look("6-files")

    assert 0 < len(typed) <= MOST_TYPED, typed
    assert not faults
    assert forecast["issued"] == "2031-06-01T11:00:00+09:00"  # by the phone's clock
    assert len(forecast["hours"]) == 48 and 5 < forecast["hours"][1]["mean_kw"] < 50
    assert len(plan["hours"]) == 48
    assert status["devices"]["inverter"]["power_kw"] == 21.5
    site = load_site(tmp_path)
    assert (site.name, round(site.latitude, 2)) == ("흑산도 <b>", 34.68)
    assert (site.battery.capacity_kwh, site.generators[0].rated_kw) == (200, 30)
    print(f"{len(typed)} typed values")
