"""The Accuracy page, from stored forecasts of a plant that gives a steady power from 8 to 18."""

import html
import re

import numpy as np
import pytest

from edge.accuracy.review import review
from edge.hourly.forecast import Forecast
from edge.hourly.history import History
from edge.status.live_state import LiveState
from edge.store.writer import open_store
from edge.web.app import create_app
from tests.support.fast_clock import FastClock
from tests.support.made_up_site import SETTINGS, START_S, make_site, save_history

HOUR = np.arange(24)
IS_LIT = (HOUR >= 8) & (HOUR < 18)
EARLIER_KW = [30.0] * 20
MADE_KW = [20.0, 60.0] * 5
FUKUOKA = SETTINGS.replace("34.7", "33.6").replace("126.4", "130.4").replace("Seoul", "Tokyo")


def logged(site, made_kw, said_kw, earlier_kw=EARLIER_KW, half_width_kw=8, throttled_from_h=24):
    """Each day of `made_kw` was forecast at 17:00 the day before. Gives the last day's end."""
    power_kw = np.outer([*earlier_kw, *made_kw], IS_LIT)
    is_curtailed = np.zeros(power_kw.shape, dtype=bool)
    is_curtailed[len(earlier_kw) :] = IS_LIT & (throttled_from_h <= HOUR)
    columns = {"power_kw": np.where(is_curtailed, 5, power_kw), "curtailed": 1.0 * is_curtailed}
    history = History(START_S, power_kw.size, {name: v.ravel() for name, v in columns.items()})
    save_history(site, history)
    with open_store(site) as store:
        for day, mean_kw in enumerate(said_kw, start=len(earlier_kw)):
            hour_kw = mean_kw + half_width_kw * np.array([0, -1, 0, 1])
            issued_kw = np.outer(IS_LIT[(17 + np.arange(48)) % 24], hour_kw)
            store.add_forecast(Forecast(START_S + 86400 * day - 7 * 3600, None, issued_kw))
    return history.end_s


def page(site, now_s, language="en"):
    client = create_app(site, LiveState(), FastClock(now_s, speed=0)).test_client()
    return html.unescape(client.get(f"/accuracy?lang={language}").text).replace("\xa0", " ")


def verdict(site, now_s, language="en"):
    section = re.search(r'id="verdict">(.*?)</section>', page(site, now_s, language), re.S)
    return re.findall(r"<p[^>]*>(.*?)</p>", section[1])


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path)


def test_it_opens_with_the_error_the_range_and_the_season(site):
    now_s = logged(site, MADE_KW, [24, 56] * 4 + [34, 56])
    assert verdict(site, now_s) == [
        "Tomorrow's energy is usually off by about 50.0 kWh, or 12 % of an average day.",
        "The range from dull to bright held on 9 of 10 days. It aims for 8 in 10.",
        "It beats guessing from the season, which is off by 50 %.",
    ]
    assert "10일 중 9일" in verdict(site, now_s, "ko")[1]


def test_a_bad_forecast_is_called_bad(site):
    _, held, season = verdict(site, logged(site, MADE_KW, [60, 20] * 5))
    assert "0 of 10 days" in held
    assert "too seldom" in held
    assert season.startswith("It does worse")


def test_a_small_lead_is_not_claimed(site):
    assert "do not show" in verdict(site, logged(site, MADE_KW, [35, 36] * 5))[2]


@pytest.mark.parametrize("earlier_days", [0, 5])
def test_a_new_site_is_not_compared_with_a_season_that_it_has_not_seen(site, earlier_days):
    now_s = logged(site, MADE_KW, MADE_KW, earlier_kw=[30.0] * earlier_days)
    assert "too little history" in verdict(site, now_s)[2]


def test_few_days_give_no_figure_and_an_unfinished_one_does_not_count(site):
    assert "nothing to compare" in verdict(site, START_S)[0]
    (line,) = verdict(site, logged(site, MADE_KW[:7], MADE_KW[:7]) - 11 * 3600)
    assert line.startswith("It is too early")
    assert line.endswith("so far: 6.")


def test_a_dead_plant_gives_no_percentage(site):
    assert "gave nothing" in verdict(site, logged(site, [0.0] * 10, MADE_KW))[0]


def test_throttled_hours_are_not_misses(site):
    now_s = logged(site, MADE_KW, [22, 66] * 5, throttled_from_h=12)
    off, held, _, caveat = verdict(site, now_s)
    assert off.endswith("off by about 10 %, in the hours when the panels ran freely.")
    assert "10 of 10 days" in held
    assert caveat.startswith("On 10 of 10 days the panels were held down")
    found = review(site, now_s)
    assert found.days.measured_kwh.tolist() == pytest.approx([80, 240] * 5)
    assert found.scores["all"]["model"]["throttled_hours"] == 60
    assert np.isfinite(found.error_pct).sum() == 40


@pytest.mark.parametrize(
    ("said_kw", "earlier_kw", "words"),
    [
        ([70, 90] * 5, 30, "favour the lower guess"),
        (MADE_KW, 80, "favour the lower guess"),
        (MADE_KW, 30, "It beats"),
        ([1, 1] * 5, 30, "It does worse"),
    ],
)
def test_on_free_hours_the_lower_forecast_gets_no_win(site, said_kw, earlier_kw, words):
    now_s = logged(site, MADE_KW, said_kw, [earlier_kw] * 20, throttled_from_h=12)
    assert words in verdict(site, now_s)[2]


def test_a_plant_that_is_always_throttled_is_not_judged(site):
    lines = verdict(site, logged(site, MADE_KW, MADE_KW, throttled_from_h=9))
    assert lines[0].startswith("The forecast cannot be judged: the panels were held down")


@pytest.mark.parametrize(
    ("settings", "is_shown"),
    [
        (SETTINGS, True),
        (SETTINGS.replace("Asia/Seoul", "Etc/GMT-9"), True),
        (FUKUOKA, False),
        (FUKUOKA + "[incentive]\n", True),
    ],
)
def test_the_incentive_is_for_korea_or_those_who_ask(tmp_path, settings, is_shown):
    site = make_site(tmp_path, settings)
    text = page(site, logged(site, MADE_KW, MADE_KW))
    assert 'id="scores"' in text
    assert ("Korea Power Exchange" in text, "₩" in text) == (is_shown, is_shown)
