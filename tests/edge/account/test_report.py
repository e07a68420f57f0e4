import re
from datetime import date

import pytest

from edge.account.logbook import enter_delivery, enter_dip, read_logbook, strike_out
from edge.account.monthly_report import monthly_report
from edge.account.periods import month_account
from edge.status.live_state import LiveState
from edge.store.writer import open_store
from edge.usb.sync import sync
from edge.usb.workstation.collect import collect
from edge.web.app import create_app
from edge.web.pin import set_pin
from tests.support.account import GENERATOR, at, diesel_site, save_evening_runs
from tests.support.browser import browser_page
from tests.support.rig import HandClock
from tests.support.store import log, polls

MARCH, MAY = date(2024, 3, 1), date(2024, 5, 1)


def test_the_fullest_report_prints_on_one_page(tmp_path):
    names = [f"<b>Old Lister at the pump house {n}" for n in range(8)]
    site = diesel_site(tmp_path, "".join(GENERATOR.format(name, 40) for name in names))
    save_evening_runs(site, 95)
    for day in range(30, 95):
        enter_dip(site, 5000 - 66 * (day - 30) - 200 * (day > 60 and day % 2), at(day))
    with browser_page("about:blank") as (page, _):
        for language in ("en", "ko"):
            page.set_content(monthly_report(site, MAY, at(95), language))
            assert page.locator("#days tr").count() == 33
            assert page.locator(".warning").count() == 4
            assert page.locator("#generators th").last.inner_text() == names[-1]
            for paper in ("A4", "Letter"):
                assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1


def test_a_saving_names_its_baseline_and_estimates_are_marked(site):
    save_evening_runs(site, 10)
    report = monthly_report(site, MARCH, at(10), "en")
    assert re.search(r"An estimate: \d+ litres less than load following", report)
    assert "<td>10</td><td>50</td><td>2,000</td><td>≈600</td><td>its meter</td>" in report
    assert monthly_report(site, MAY, at(99), "en") is None


def test_the_account_travels_by_stick(site, tmp_path):
    with open_store(site) as store:
        log(store, polls("m", at(0), 45, 60, generator_kw=20))
        log(store, polls("m", at(0, 0.75), 15, 60, generator_kw=0))
        log(store, polls("(plan)", at(0), 1, 60, asked_kw=20))
        store.close_hours(at(1))
    enter_dip(site, 900, at(0))
    mistake = enter_delivery(site, 77, at(0, 5))
    office, stick = diesel_site(tmp_path / "office"), tmp_path / "stick"
    stick.mkdir()
    for _ in range(2):
        assert sync(site, stick, at(2)).problems == []
        assert collect(office, stick)[2] == []
        assert read_logbook(office) == read_logbook(site)
        assert month_account(office, MARCH, at(2)) == month_account(site, MARCH, at(2))
        if mistake in read_logbook(site):
            strike_out(site, mistake.id, at(1))
    whole = month_account(office, MARCH, at(2)).whole
    assert (whole.total.run_h, whole.followed_h, whole.delivered_l) == (0.75, 1, 0)
    assert [path.name for path in stick.rglob("report-*")] == ["report-2024-03.html"]
    (logbook,) = stick.rglob("logbook-*")
    logbook.write_bytes(logbook.read_bytes().replace(b"900", b"100"))
    assert "is damaged or was edited" in collect(office, stick)[2][0]


@pytest.mark.parametrize("language", ["en", "ko"])
def test_the_history_page_takes_a_delivery_and_strikes_it_out(site, language):
    save_evening_runs(site, 10)
    set_pin(site, "2468")
    app = create_app(site, LiveState(), HandClock())
    client = app.test_client()
    form = {"token": app.jinja_env.globals["form_token"], "pin": "2468"}

    def post(path, **fields):
        return client.post(f"/logbook/{path}", data=form | fields).status_code

    def page():
        return client.get(f"/history?until=2024-03-12&lang={language}").text

    assert post("delivery", litres="many") == post("dip", litres="5", time="2099-01-01") == 400
    assert post("delivery", litres="1234", time="2024-03-05T10:00") == 303
    assert page().count("<td>1,234</td>") == 2
    assert post("strike", entry=read_logbook(site)[0].id) == 303
    assert "1,234" not in page()
    statuses = [client.get(f"/report/{m}").status_code for m in ("2024-03", "2020-01", "x")]
    assert statuses == [200, 404, 400]
