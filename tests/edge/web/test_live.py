"""The running daemon, through Chromium, HTTP and mbpoll."""

import re
import socket
import subprocess

import pytest
from openapi_schema_validator import validate as validate_body
from openapi_spec_validator import validate
from playwright.sync_api import expect

from firmware_bridge.simulators.serve import simulate
from tests.support.browser import browser_page, content_width_px, follow
from tests.support.daemon import get_json
from tests.support.environment import tool
from tests.support.village import PIN, running, village

NAME = "<img src=x>Hill"
PHONE, PANEL = (390, 800), (800, 480)


@pytest.fixture(scope="module")
def daemon(trained, tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as free:
        modbus_port = free.getsockname()[1]
    with simulate("line", lambda: {"soc_pct": 45.0}) as address:
        device = f'[[device]]\nname = "shunt"\nprofile = "line"\naddress = "{address}"\n'
        site = village(trained, tmp_path_factory.mktemp("live") / "site", NAME, device)
        with running(site, modbus_port=modbus_port) as url:
            yield url, modbus_port


@pytest.mark.parametrize(
    ("language", "run", "size"),
    [("en", "the battery would reach 20 %", PHONE), ("ko", "가동", PANEL)],
)
def test_the_first_screen_advises_and_an_outlook_changes_forecast_and_plan(
    daemon, language, run, size
):
    url, seen = daemon[0], {}
    with browser_page(url, *size) as (page, faults):

        def at_each_size():
            """It ends at the size at which the buttons are pressed."""
            for width, height in (PANEL if size == PHONE else PHONE, size):
                page.set_viewport_size({"width": width, "height": height})
                yield width

        if language == "ko":
            follow(page, "#language")
        expect(page.locator("h1")).to_have_text(NAME)
        for _ in at_each_size():
            expect(page.locator(".state.good")).to_be_in_viewport()
            expect(page.locator("#advice")).to_contain_text(run)
            for part in ("#advice", "#tomorrow"):
                expect(page.locator(part)).to_be_in_viewport(ratio=1)

        follow(page, "#tomorrow-sunny")
        for digit in PIN:
            page.click(f"[data-digit='{digit}']")
        follow(page, "#unlock")
        for sky in ("sunny", "rain"):
            with page.expect_navigation():
                page.press(f"#tomorrow-{sky}", "Enter")
            expect(page.locator(f"#tomorrow-{sky}")).to_have_attribute("aria-pressed", "true")
            page.reload()
            sun_kwh = float(page.inner_text("#tomorrow .figure").split()[0])
            seen[sky] = sun_kwh, page.inner_text("#fuel"), get_json(url + "/api/plan")["fuel_l"]
        assert seen["rain"][0] < seen["sunny"][0]
        assert seen["rain"][1] != seen["sunny"][1]
        assert seen["rain"][2] > seen["sunny"][2]

        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
        for name in ("history", "accuracy", "system", "today"):
            follow(page, f"#to-{name}")
            expect(page.locator(f"main.{name}")).to_be_visible()
            assert page.get_attribute("html", "lang") == language
            for width in at_each_size():
                assert content_width_px(page) <= width
        assert not faults


def test_a_typed_tank_level_gives_a_date_to_order_by(daemon):
    with browser_page(daemon[0]) as (page, _):
        page.fill("#litres", "9000")
        follow(page, "#save-fuel")
        page.fill("#pin", PIN)
        page.press("#pin", "Enter")
        expect(page.locator("#fuel")).to_contain_text("days left. Order by")


def test_every_reply_fits_the_openapi_description(daemon):
    description = get_json(daemon[0] + "/api/openapi.json")
    validate(description)
    for path, route in description["paths"].items():
        schema = route["get"]["responses"]["200"]["content"]["application/json"]["schema"]
        body = get_json(daemon[0] + path)
        validate_body(body, schema)
        assert "properties" not in schema or set(body) == set(schema["properties"])


def test_mbpoll_reads_the_forecast_and_a_write_is_refused(daemon):
    def mbpoll(*arguments, values=()):
        command = [
            tool("mbpoll"),
            "-1",
            "-0",
            "-p",
            str(daemon[1]),
            *arguments,
            "127.0.0.1",
            *values,
        ]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    def read(*arguments):
        return [float(v) for v in re.findall(r"^\[\d+\]:\s+(\S+)", mbpoll(*arguments).stdout, re.M)]

    mean_kw = [hour["mean_kw"] for hour in get_json(daemon[0] + "/api/forecast")["hours"]]
    assert read("-B", "-t", "4:float", "-r", "100", "-c", "48") == pytest.approx(mean_kw, abs=1e-3)
    refused = mbpoll("-r", "0", values=["7"])
    assert refused.returncode
    assert "Illegal function" in refused.stderr
    assert read("-r", "0") == [1]
