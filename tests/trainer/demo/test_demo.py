import json
import socket
import subprocess
import sys
from datetime import datetime
from urllib.request import urlopen

from playwright.sync_api import expect

from tests.support.browser import browser_page, content_width_px, follow
from tests.support.made_up_site import make_site
from trainer.demo.pv_array import PvArray
from trainer.demo.site import SETTINGS

# The real command, on a history that is quicker to simulate and to learn from.
SHORT_DEMO = """
import sys
from edge.cli.root import run
from trainer.demo import site
site.HISTORY_DAYS, site.RUNNING_DAYS = 80, 2
sys.exit(run(["demo", "--port", "0"]))
"""


def test_the_demo_shows_a_full_page_and_stops_cleanly():
    command = [sys.executable, "-c", SHORT_DEMO]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = demo.stdout.readline().strip()
            with browser_page(url, 390, 800) as (page, faults):
                follow(page, "#to-system")
                expect(page.get_by_text("✓ Weather mast")).to_be_visible()
                expect(page.get_by_text("Everything is working")).to_be_visible()
                expect(page.locator(".tag")).to_have_text("Simulated")
                follow(page, "#to-history")
                expect(page.locator("#energy rect:not(.partial)")).to_have_count(28)
                expect(page.locator("#tank .banner")).to_contain_text("runs do not explain")
                expect(page.locator("#months")).to_contain_text("An estimate")
                follow(page, "#to-accuracy")
                expect(page.locator("#scores tr")).to_have_count(6)
                expect(page.locator("#verdict")).to_contain_text("Tomorrow's energy is usually off")
                expect(page.locator("#exchange")).to_have_count(0)
                follow(page, "#to-today")
                expect(page.locator("#fuel")).to_contain_text("litres, burning")
                assert page.locator("path.mean").first.get_attribute("d").count("L") == 47
                assert page.locator("path.measured").first.get_attribute("d").count("L") == 23
                assert content_width_px(page) <= 390
                assert not faults
                with urlopen(url + "/api/status") as reply:
                    status = json.load(reply)
                assert status["model"]
                assert status["devices"]["Inverter"]["energy_kwh"] > 3_000
                assert status["devices"]["Battery monitor"]["generator_kw"] >= 12
                demo.terminate()
                assert demo.wait(30) == 0
                expect(page.get_by_text("not answering")).to_be_visible()
        finally:
            demo.kill()


def test_a_taken_port_fails_before_training(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, err = cli("demo", "--port", taken.getsockname()[1])
    assert (status, err.count("\n")) == (1, 1)
    assert "in use" in err


def test_the_weather_year_keeps_step_with_the_sun_in_a_leap_year(tmp_path):
    site = make_site(tmp_path, SETTINGS)
    start_s = int(datetime.fromisoformat("2028-01-01T00:00-09:00").timestamp())
    days = PvArray(site).history(start_s, start_s + 366 * 86400).column("ghi_wm2").reshape(366, 24)
    assert (days[59] == days[58]).all()
    # Solar noon at 160.5° west is 13:42 Alaska standard time.
    centre_h = (days.sum(axis=0) * [hour + 0.5 for hour in range(24)]).sum() / days.sum()
    assert abs(centre_h - 13.7) < 0.3
