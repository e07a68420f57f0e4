from itertools import groupby, product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from edge.hourly.forecast import Forecast
from edge.plan.auto_start import START_WEAR_H
from edge.plan.charge import Charge
from edge.plan.costs import leftover_l_per_kwh
from edge.plan.optimiser import Optimiser
from edge.plan.planner import PlantState, make_plan
from edge.plan.problem import Problem
from edge.powerhouse import fleet
from edge.powerhouse.battery import BatteryModel
from edge.powerhouse.load_forecast import Demand
from edge.site.settings import Battery, Generator, Site

MIDNIGHT_S = 19_800 * 86_400
SUN = np.tile(np.maximum(np.sin((np.arange(24) - 5.5) * np.pi / 12), 0), 2)
generators = st.builds(
    Generator,
    name=st.just(""),
    rated_kw=st.sampled_from([10, 25, 60]),
    min_load_pct=st.sampled_from([0, 30, 100]),
    fuel_l_per_kwh=st.sampled_from([None, 0.22, 0.35]),
    start_fuel_l=st.sampled_from([0, 4]),
    min_run_h=st.integers(1, 4),
    quiet_hours=st.sampled_from([frozenset(), frozenset({22, 23, 0, 1, 2}), frozenset({13})]),
    start=st.sampled_from(["auto", "manual"]),
)
batteries = st.none() | st.builds(
    Battery,
    st.sampled_from([20, 300]),
    st.sampled_from([5, 80]),
    st.integers(0, 50),
    st.integers(70, 100),
)


def plan_for(battery, fleet_, solar_kw, load_kw, soc_pct, commitment=None, minute=0, tank_l=None):
    site = Site(Path(), "", 0, 0, 0, "UTC", 100, battery=battery, generators=tuple(fleet_))
    forecast = Forecast(MIDNIGHT_S, None, solar_kw[:, None] * [1, 0.3, 1, 1.3])
    load_kw = np.broadcast_to(load_kw, 48).astype(float)
    demand = Demand(load_kw, 0 * load_kw, 0.1 * load_kw, 0.03 * load_kw)
    commitment = commitment or (0,) * len(fleet_)
    state = PlantState(MIDNIGHT_S + 60 * minute, Charge(soc_pct), commitment, tank_l)
    return make_plan(site, forecast, demand, state)


@given(
    batteries,
    st.lists(generators, max_size=5),
    st.integers(0, 999),
    st.integers(0, 100),
    st.sampled_from([0, 40]),
)
def test_energy_balances_and_every_limit_holds(battery, fleet_, seed, soc_pct, minute):
    random = np.random.default_rng(seed)
    solar_kw, load_kw = 70 * SUN * random.random(48), 5 + 30 * random.random(48)
    plan = plan_for(battery, fleet_, solar_kw, load_kw, soc_pct, minute=minute)
    duration_h = np.append(1 - minute / 60, np.ones(47))
    supply_kw = solar_kw + plan.generator_kw.sum(axis=1) + plan.unserved_kw
    assert supply_kw == pytest.approx(load_kw + plan.battery_kw + plan.surplus_kw, abs=1e-5)
    assert not (plan.unserved_kw * plan.surplus_kw).any()
    if battery:
        one_way = (battery.round_trip_efficiency_pct / 100) ** 0.5
        gain_kwh = plan.battery_kw * one_way ** np.sign(plan.battery_kw) * duration_h
        assert np.diff(plan.soc_pct) * battery.capacity_kwh / 100 == pytest.approx(
            gain_kwh, abs=1e-6
        )
        assert abs(plan.battery_kw).max() <= battery.power_kw + 1e-9
        assert plan.soc_pct.max() <= 100 + 1e-9
        assert (plan.soc_pct[1:][plan.battery_kw < -1e-9] >= battery.min_soc_pct - 1e-9).all()
    else:
        assert not plan.battery_kw.any()
    fuel_l = 0
    for index, each in enumerate(fleet_):
        on, output_kw = plan.lineup >> index & 1 > 0, plan.generator_kw[:, index]
        assert (output_kw >= on * each.rated_kw * each.min_load_pct / 100 - 1e-9).all()
        assert (output_kw <= on * each.rated_kw + 1e-9).all()
        assert not each.quiet_hours & set(np.flatnonzero(on) % 24)
        for is_on, hours in groupby(range(48), on.item):
            hours = list(hours)
            assert not is_on or hours[-1] == 47 or duration_h[hours].sum() >= each.min_run_h
            fuel_l += is_on * each.start_fuel_l
        fuel_l += duration_h @ (on * fleet.idle_l_per_h(each) + output_kw * fleet.l_per_kwh(each))
    assert plan.fuel_l.sum() == pytest.approx(fuel_l)
    if sum(each.rated_kw for each in fleet_ if not each.quiet_hours) >= 35 and len(fleet_) < 4:
        assert not plan.shortfalls


def starts_l(problem, lineups):
    """Infinite if a run is too short."""
    total_l = 0
    for index, each in enumerate(problem.generators):
        runs = [(on, len(list(hours))) for on, hours in groupby(c >> index & 1 for c in lineups)]
        if any(on and hours < each.min_run_h for on, hours in runs[:-1]):
            return np.inf
        total_l += sum(on for on, _ in runs) * (
            each.start_fuel_l + START_WEAR_H / len(problem.generators) * each.idle_fuel_l_per_h
        )
    return total_l


def best_dispatch_l(problem, lineups):
    """A linear programme over each generator's output, then charge and discharge, by hour."""
    battery, hours, eye = problem.battery, len(lineups), np.eye(len(lineups))
    fleet_, worth_l = problem.generators, leftover_l_per_kwh(battery, problem.generators)
    gain = np.kron(
        [0] * len(fleet_) + [battery.efficiency, -1 / battery.efficiency], np.tril(eye * 0 + 1)
    )
    supply = np.kron([1] * len(fleet_) + [-1, 1], eye)
    on = [(each, lineup >> index & 1) for index, each in enumerate(fleet_) for lineup in lineups]
    room_kwh = [battery.full_kwh - problem.stored_kwh, problem.stored_kwh - battery.floor_kwh]
    result = linprog(
        np.repeat([each.fuel_l_per_kwh for each in fleet_] + [0, 0], hours) - worth_l * gain[-1],
        np.vstack([gain, -gain, -supply]),
        np.append(np.repeat(room_kwh, hours), -problem.net_load_kw),
        bounds=[(fleet.least_kw(g) * x, g.rated_kw * x) for g, x in on]
        + [(0, battery.power_kw)] * 2 * hours,
    )
    idle_l = sum(each.idle_fuel_l_per_h * x for each, x in on)
    return result.fun + idle_l if result.success else np.inf


@pytest.mark.parametrize("seed", range(12))
def test_small_cases_match_exhaustive_search(seed):
    random = np.random.default_rng(seed)
    fleet_ = (
        Generator("a", 40, 30, 3.0, 0.25, 1, 1 + seed % 3),
        Generator("b", 15, 40, 1.0, 0.3, 0.2),
    )
    fleet_, hours = (fleet_, 4) if seed % 2 else (fleet_[:1], 7)
    net_load_kw, battery = random.uniform(-15, 35, hours), BatteryModel(60, 10, 30, 0.93)
    everyone = 2 ** len(fleet_) - 1
    problem = Problem(
        battery=battery,
        generators=fleet_,
        stored_kwh=20.0,
        commitment=(0,) * len(fleet_),
        duration_h=np.ones(hours),
        net_load_kw=net_load_kw,
        scenario_net_load_kw=net_load_kw[:, None],
        persistence=np.ones(hours),
        error_scale_kw=np.zeros(hours),
        p10_net_load_kw=net_load_kw,
        allowed=np.full(hours, everyone),
        switchable=np.full(hours, everyone),
    )
    best_l = min(
        starts_l(problem, lineups) + best_dispatch_l(problem, lineups)
        for lineups in product(range(everyone + 1), repeat=hours)
    )
    steps = list(Optimiser(problem).steps())
    found_l = starts_l(problem, [step.lineup for step in steps])
    found_l += sum(np.interp(s.generator_kw, *fleet.fuel_curve(fleet_, s.lineup)) for s in steps)
    found_l -= leftover_l_per_kwh(battery, fleet_) * (steps[-1].stored_kwh - problem.stored_kwh)
    assert found_l == pytest.approx(best_l, rel=0.002, abs=0.02)


def test_it_charges_before_quiet_hours_for_a_p10_day():
    diesel = Generator("d", 60, quiet_hours=frozenset(range(6, 24)))
    plan = plan_for(Battery(400, 100, 20, 100), [diesel], 50 * SUN, 15, 20)
    p10_kwh = np.minimum(np.cumsum(15 * SUN[6:24] - 15), 0).min()
    assert 4 * plan.soc_pct[6] + p10_kwh >= 80 - 1e-6
    assert not plan.p10_shortfalls


def test_it_says_why_and_when():
    plan = plan_for(Battery(100, 50, 20, 100), [Generator("d", 30)], 0 * SUN, 10, 45)
    assert (plan.runs[0].reason, plan.runs[0].reason_s) == ("battery_low", MIDNIGHT_S + 9000)
    (short,) = plan_for(Battery(100, 50, 20, 100), [], 0 * SUN, 10, 50).shortfalls
    assert (short.start_s - MIDNIGHT_S, short.peak_kw) == (3 * 3600, 10)
    assert short.energy_kwh == pytest.approx(450)


def test_a_run_under_way_keeps_its_minimum_time_but_not_into_quiet_hours():
    for quiet, expected in ((frozenset(), [1, 1, 1, 0]), (frozenset({1}), [1, 0, 0, 0])):
        diesel = Generator("d", 30, min_run_h=4, quiet_hours=quiet)
        plan = plan_for(Battery(900, 50), [diesel], 0 * SUN, 1, 100, commitment=(4,))
        assert plan.lineup[:4].tolist() == expected


DAYTIME = frozenset(range(6, 22))


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(21, 100), st.integers(1, 3))
def test_by_hand_nothing_waits_and_nothing_changes_in_the_night(seed, soc_pct, min_run_h):
    random = np.random.default_rng(seed)
    diesel = Generator("d", 40, min_run_h=min_run_h, start="manual", attended_hours=DAYTIME)
    solar_kw = 70 * SUN * random.random()
    plan = plan_for(Battery(300, 80), [diesel], solar_kw, 10 + 10 * random.random(), soc_pct)
    assert not any(run.is_standby for run in plan.runs)
    assert set(np.flatnonzero(np.diff(plan.lineup, prepend=0)) % 24) <= DAYTIME
    # The first night began with nobody there; every later hour can be provided for.
    assert not plan.unserved_kw[6:].any()
    assert plan.lineup[21] or plan.soc_pct[22] >= plan.reserve_pct[21] > 40


def test_by_hand_the_evening_charge_lasts_a_night_of_high_load():
    diesel = Generator("d", 60, start="manual", attended_hours=DAYTIME)
    plan = plan_for(Battery(400, 100, 20, 100), [diesel], 0 * SUN, 15, 60)
    assert not plan.lineup[21:30].any()
    assert 4 * plan.soc_pct[22] >= 80 + 8 * 15 * 1.1


def test_by_hand_it_starts_before_the_floor_where_an_automatic_one_waits():
    left_pct = {}
    for start in ("auto", "manual"):
        plan = plan_for(Battery(400, 100), [Generator("d", 40, start=start)], 90 * SUN, 15, 45)
        left_pct[start] = plan.soc_pct[:12].min()
    assert left_pct["manual"] > max(left_pct["auto"], 21)


@pytest.mark.parametrize("start", ["auto", "manual"])
@pytest.mark.parametrize("solar_kw", [0, 50])
def test_below_the_floor_it_runs_now(start, solar_kw):
    hours = {"attended_hours": DAYTIME} if start == "manual" else {}
    diesel = Generator("d", 30, start=start, **hours)
    run = plan_for(Battery(200, 50), [diesel], np.full(48, float(solar_kw)), 10, 12).runs[0]
    assert (run.start_s, run.reason, run.is_standby) == (MIDNIGHT_S, "below_floor", False)


@pytest.mark.parametrize("tank_l", [0, 5, 20, 60])
def test_it_spends_no_more_than_the_tank_holds_and_names_the_shortfall(tank_l):
    diesel = Generator("d", 40, idle_fuel_l_per_h=2, fuel_l_per_kwh=0.2)
    plan = plan_for(Battery(200, 50, 20, 100), [diesel], 0 * SUN, 10, 25, tank_l=tank_l)
    assert plan.is_rationed
    assert plan.fuel_l.sum() <= tank_l + 1e-9
    # At full power a litre gives 4 kWh; 5 l buy one hour at 15 kW.
    served_kwh = 10 + {0: 0, 5: 15}.get(tank_l, 4 * tank_l)
    unserved_kwh = sum(each.energy_kwh for each in plan.shortfalls)
    assert unserved_kwh == pytest.approx(480 - served_kwh, abs=0.05 * served_kwh)


def test_a_full_tank_changes_nothing():
    ample, unknown = (
        plan_for(Battery(200, 50), [Generator("d", 40)], 20 * SUN, 10, 25, tank_l=tank_l)
        for tank_l in (5000, None)
    )
    assert (ample.runs, ample.is_rationed) == (unknown.runs, False)
