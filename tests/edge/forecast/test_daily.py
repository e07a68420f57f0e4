from datetime import date, datetime

import numpy as np
import pytest

from edge.forecast import daily
from edge.forecast.daily import daily_energy, day_numbers, energy_kwh
from tests.support.made_up_site import SETTINGS, START_S, make_site

HOUR_KW = [10.0, 4.0, 11.0, 13.0]
STEADY_KW = np.tile(HOUR_KW, (48, 1))


@pytest.mark.parametrize(
    ("correlation", "leads", "expected_kwh"),
    [
        (0.5, [], [0, 0, 0, 0]),
        (0.5, [3], HOUR_KW),
        (0.5, [3, 4], [20, 9.608, 21.732, 25.196]),  # each half-width grows by the root of 3
        (0.5, [3, 5], [20, 10.513, 21.581, 24.743]),  # and here of 2.5
        (0.0, [0, 1, 2, 3], [40, 28, 42, 46]),
        (1.0, [0, 1, 2, 3], [40, 16, 44, 52]),
    ],
)
def test_half_widths_add_up_as_correlated_errors(monkeypatch, correlation, leads, expected_kwh):
    monkeypatch.setattr(daily, "HOURLY_CORRELATION", correlation)
    found_kwh = energy_kwh(STEADY_KW, np.isin(np.arange(48), leads))
    assert found_kwh == pytest.approx(expected_kwh, abs=1e-3)


def test_days_say_how_much_of_them_is_covered(tmp_path):
    site = make_site(tmp_path)
    days = daily_energy(site, START_S + 13 * 3600, STEADY_KW)
    assert [(day.date, day.hours, day.energy_kwh[0]) for day in days] == [
        (date(2024, 3, 2), 11, 110),
        (date(2024, 3, 3), 24, 240),
        (date(2024, 3, 4), 13, 130),
    ]
    assert [day.daylight_share for day in days] == pytest.approx([0.47, 1, 0.53], abs=0.01)
    assert [day.hours for day in daily_energy(site, START_S, STEADY_KW)] == [24, 24]
    later = daily_energy(site, START_S, STEADY_KW, since_s=START_S + 30 * 3600)
    assert [(day.date, day.hours) for day in later] == [(date(2024, 3, 3), 18)]


def test_a_sunless_day_of_25_hours_is_whole(tmp_path):
    arctic = SETTINGS.replace("34.7", "81").replace("126.4", "16")
    site = make_site(tmp_path, arctic.replace("Asia/Seoul", "Europe/Oslo"))
    issued_s = int(datetime.fromisoformat("2024-10-26T12:00+02:00").timestamp())
    tomorrow = daily_energy(site, issued_s, 0 * STEADY_KW)[1]
    assert (tomorrow.hours, tomorrow.daylight_share, *tomorrow.energy_kwh) == (25, 1, 0, 0, 0, 0)


def test_many_issues_give_what_each_does_alone(tmp_path):
    site, issues_s = make_site(tmp_path), START_S + 3600 * np.arange(30)
    power_kw = np.random.default_rng(0).random((30, 48, 1)) * HOUR_KW
    alone = [daily_energy(site, int(s), kw)[1] for s, kw in zip(issues_s, power_kw, strict=True)]
    days = day_numbers(site, issues_s[:, None] + 3600 * np.arange(48))
    together_kwh = energy_kwh(power_kw, days == days[:, :1] + 1)
    assert together_kwh == pytest.approx(np.array([day.energy_kwh for day in alone]))
