"""Plans after each forecast, and again when the plant departs from the plan."""

import math

import numpy as np

from edge.account.logbook import logbook_identity
from edge.daemon.recorder import Recorder
from edge.daemon.run_watcher import RunWatcher
from edge.daemon.soc_tracker import SocTracker
from edge.hourly.history import History
from edge.plan.advice import advise
from edge.plan.charge import Charge, Source, is_at_floor, is_below_floor
from edge.plan.now import Action
from edge.plan.planner import PlantState
from edge.powerhouse.fleet import manual_lineup
from edge.site.settings import Site
from edge.status.live_state import LiveState
from firmware_bridge.device import Values

WORKER = "plan"
SOC_DEPARTURE_PCT = 8
# Where a person must start the generator, the plan holds only down to its P10 case.
UNDER_P10_PCT = 1
# A flickering reading must not have the plan made over and over.
LEAST_GAP_S = 60


class PlanWorker:
    def __init__(self, site: Site, state: LiveState, recorder: Recorder) -> None:
        self._site, self._state, self._recorder = site, state, recorder
        self._clock = recorder.clock
        self._runs, self._soc = RunWatcher(site, state), SocTracker(site, state)
        self._error: Exception | None = None
        self._logbook: object = None
        self._last_inputs: object = None
        self._last_plant: object = None
        self._planned_s = -math.inf

    def step(self, history: History, looks_at_files: bool = True) -> None:
        state = self._state
        try:
            if looks_at_files:
                self._logbook = logbook_identity(self._site)  # first, so that no entry is missed
                self._runs.read_taps(self._clock.now_s())
            self._plan_if_due(history)
        except Exception as error:  # the forecast must go on
            state.advice, self._error = None, error
            state.reported_alarms.report("plan", error)
            state.plans_made += 1
        state.progress.end_round(WORKER, self._error)

    def _plan_if_due(self, history: History) -> None:
        site, state, now_s = self._site, self._state, self._clock.now_s()
        if state.forecast is None:
            return
        charge = state.charge = self._soc.step(history, now_s, self._clock.monotonic_s())
        self._runs.step(now_s)
        fuel_l = _measured_fuel_l(site, state.plant())
        if not self._is_due(charge, fuel_l, now_s):
            return
        # The first plan may come before the devices have answered, so the next need not wait.
        self._planned_s = self._clock.monotonic_s() if state.plans_made else -math.inf
        present = PlantState(now_s, charge, self._runs.commitment(now_s), fuel_l)
        state.advice = advise(site, history, state.forecast, present)
        self._error = None
        state.reported_alarms.report("plan", None)
        state.plans_made += 1
        self._record_advice(now_s)

    def _is_due(self, charge: Charge, fuel_l: float | None, now_s: float) -> bool:
        """A new forecast, an entry or the first measured charge counts at once. Any other change
        of the plant counts only after `LEAST_GAP_S`."""
        state, is_measured = self._state, charge.source == Source.MEASURED
        inputs = state.forecasts_issued, self._logbook, state.tapped
        plant = state.running, is_measured, fuel_l is None
        is_newly_measured = is_measured and state.advice is not None and state.advice.is_soc_assumed
        has_changed = plant != self._last_plant or self._error or self._departs(charge, now_s)
        has_waited = self._clock.monotonic_s() >= self._planned_s + LEAST_GAP_S
        if inputs != self._last_inputs or is_newly_measured or (has_changed and has_waited):
            self._last_inputs, self._last_plant = inputs, plant
            return True
        return False

    def _departs(self, charge: Charge, now_s: float) -> bool:
        """Whether the battery has left the path that the plan expects of it."""
        advice, battery = self._state.advice, self._site.battery
        if advice is None or battery is None:
            return False
        plan, soc_pct = advice.plan, charge.soc_pct
        above_mean_pct = soc_pct - np.interp(now_s, plan.edges_s, plan.soc_pct)
        if abs(above_mean_pct) > SOC_DEPARTURE_PCT:
            return True
        above_p10_pct = soc_pct - np.interp(now_s, plan.edges_s, plan.p10_soc_pct)
        if manual_lineup(self._site.generators) and above_p10_pct < -UNDER_P10_PCT:
            return True
        return any(
            is_low(battery, soc_pct) and not is_low(battery, plan.soc_pct[0])
            for is_low in (is_at_floor, is_below_floor)
        )

    def _record_advice(self, now_s: float) -> None:
        site, state = self._site, self._state
        now = state.now(site, now_s)
        # A guess made before the devices have answered is no advice to be judged by.
        is_guess = state.plans_made == 1 and state.advice and state.advice.is_soc_assumed
        if site.generators and now.action != Action.NO_PLAN and not is_guess:
            self._recorder.add_advice(now.output_kw, now.is_standby)


def _measured_fuel_l(site: Site, plant: Values) -> float | None:
    fuel_l, fuel_pct = plant.get("fuel_l"), plant.get("fuel_pct")
    if fuel_l is None and fuel_pct is not None and site.tank.capacity_l:
        return site.tank.capacity_l * fuel_pct / 100
    return fuel_l
