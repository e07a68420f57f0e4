"""The lights stay on, or an alarm came in time. The plant, devices and operator are simulated."""

from itertools import groupby

import pytest

from edge.account.logbook import enter_dip
from tests.support.island import FLOOR_KWH, STEP_H, Island, island_life

BRIGHT, FAIR, DULL = 1.0, 0.6, 0.12


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr("edge.web.pin.ROUNDS", 1)
    monkeypatch.setattr("edge.web.actions.SETTLING_S", 0)


def warning_h(life, kind):
    return (life.island.dark_s[0] - life.alarms_s[kind]) / 3600


def test_the_lights_stay_on_through_a_dull_week_and_a_dead_charge_sensor(tmp_path):
    island = Island()
    with island_life(tmp_path, island) as life:
        life.live([BRIGHT, *[DULL] * 7], life.obey)
        assert island.dark_s == []
        assert 50 < island.run_h < 7 * 24
        assert life.looks < 8 * 16
        assert not life.alarms_s.keys() & {"stuck", "below_floor", "plan"}

        island.faults, died_s = {"soc_pct": None}, life.rig.clock.now_s()
        life.live([FAIR, DULL, DULL], life.obey)
        assert island.dark_s == []
        assert life.alarms_s["reckoned_charge"] == died_s
        assert 0 < island.stored_kwh / 3 - life.rig.state.charge.soc_pct < 15


def test_a_charge_that_freezes_high_is_found_out_before_the_lights_go(tmp_path):
    island = Island(stored_kwh=240, faults={"soc_pct": 80.0})
    with island_life(tmp_path, island) as life:
        frozen_s = life.rig.clock.now_s()
        life.live([DULL], life.obey)
    assert island.dark_s == []
    assert 2 <= (life.alarms_s["stuck"] - frozen_s) / 3600 <= 6


def test_a_dry_tank_is_foretold_half_a_day_before_the_dark(tmp_path):
    island = Island(tank_l=100)
    with island_life(tmp_path, island) as life:
        enter_dip(life.rig.site, 100, life.rig.clock.now_s())
        life.live([DULL] * 2, life.obey)
    assert warning_h(life, "tank_short") >= 12


def test_an_operator_who_ignores_the_advice_goes_dark_but_was_warned(tmp_path):
    island = Island()
    with island_life(tmp_path, island) as life:
        life.live([DULL], lambda _: None)
        assert life.client.get("/api/plan").json["now"]["running"] == []
    assert len(island.dark_s) * STEP_H > 4
    assert warning_h(life, "floor_soon") >= 0.5
    assert "not_running" in life.alarms_s


def test_a_controller_that_obeys_register_6_unseen_keeps_its_minimum_run(tmp_path):
    island, asked = Island(stored_kwh=100, unmeasured=("battery_kw",)), []
    with island_life(tmp_path, island, generator="") as life:

        def control(_):
            asked.append(life.register(6))
            starts_by_itself = island.stored_kwh < FLOOR_KWH + 3
            island.set_kw = 40 * (asked[-1] or starts_by_itself)
            assert life.register(11) == 0

        life.live([DULL], control)
    runs_h = [len(list(steps)) * STEP_H for is_on, steps in groupby(asked) if is_on]
    assert len(runs_h) >= 2
    assert min(runs_h[:-1]) >= 1.9
    assert island.dark_s == []
