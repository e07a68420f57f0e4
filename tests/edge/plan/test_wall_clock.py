"""Zones whose hours, or whose summer time, are not whole."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest

from edge.account.periods import midnight_s
from edge.clock import HOUR_S
from edge.forecast.daily import day_numbers
from edge.hourly.forecast import Forecast
from edge.hourly.history import History
from edge.plan.charge import Charge
from edge.plan.planner import PlantState, make_plan
from edge.powerhouse import fleet
from edge.powerhouse.load_forecast import Demand, forecast_demand
from edge.site.settings import Battery, Generator
from tests.support.store import make_site

ZONES = ["Australia/Lord_Howe", "Pacific/Chatham", "Asia/Kathmandu", "America/St_Johns"]
DAYS = [date(2026, 1, 10), date(2026, 4, 4), date(2026, 7, 10), date(2026, 10, 3)]
QUIET = frozenset([23, 0, 1, 2, 3, 4])


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("day", DAYS)
def test_no_minute_of_a_run_is_in_quiet_hours(tmp_path, zone, day):
    generators = (Generator("g", 30, quiet_hours=QUIET),)
    site = replace(make_site(tmp_path, zone), battery=Battery(10, 10), generators=generators)
    now_s = midnight_s(site, day) + 12 * HOUR_S
    forecast, demand = Forecast(now_s, None, np.zeros((48, 4))), Demand.certain(np.full(48, 20.0))
    plan = make_plan(site, forecast, demand, PlantState(now_s, Charge(50), (0,)))
    running_s = plan.times_s[plan.lineup > 0]
    minutes_s = [int(start_s) + past_s for start_s in running_s for past_s in (0, HOUR_S - 60)]
    assert len(running_s) >= 32
    assert not {datetime.fromtimestamp(each, site.zone).hour for each in minutes_s} & QUIET


@pytest.mark.parametrize(("minute", "is_started"), [(35, True), (70, False)])
def test_nobody_is_asked_to_start_after_attended_hours(tmp_path, minute, is_started):
    generator = Generator("g", 30, start="manual", attended_hours=frozenset(range(6, 22)))
    site = make_site(tmp_path, "Australia/Lord_Howe")
    site = replace(site, battery=Battery(10, 10), generators=(generator,))
    now_s = datetime(2026, 1, 10, 21, tzinfo=site.zone).timestamp() + 60 * minute
    forecast = Forecast(site.hour_start_s(now_s), None, np.zeros((48, 4)))
    plan = make_plan(
        site, forecast, Demand.certain(np.full(48, 20.0)), PlantState(now_s, Charge(50), (0,))
    )
    assert bool(fleet.members(int(plan.lineup[0]))) == is_started


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("day", DAYS)
def test_the_account_and_the_forecast_begin_a_day_with_the_same_hour(tmp_path, zone, day):
    site = make_site(tmp_path, zone)
    around_s = midnight_s(site, day) + np.array([-HOUR_S, 0])
    assert (day_numbers(site, around_s) - day.toordinal()).tolist() == [-1, 0]


def test_a_typed_load_is_shared_between_the_hours_that_it_straddles(tmp_path):
    typed_kw = tuple(30.0 if hour == 19 else 10.0 for hour in range(24))
    site = replace(make_site(tmp_path, "Australia/Lord_Howe"), daily_load_kw=typed_kw)
    issued_s = int(datetime(2026, 1, 10, 17, 30, tzinfo=site.zone).timestamp())
    assert forecast_demand(site, History(), issued_s).load_kw[:4].tolist() == [10, 20, 20, 10]
