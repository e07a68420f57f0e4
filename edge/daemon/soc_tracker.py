"""Reckons the charge on from its last change, for when the battery monitor fails or freezes."""

from edge.clock import HOUR_S
from edge.hourly.forecast import COLUMNS
from edge.hourly.history import History
from edge.plan.charge import Charge, Source, charge_after, charge_from_history
from edge.powerhouse import fleet
from edge.site.settings import Site
from edge.status.live_state import LiveState

# It takes hours to be sure that a monitor has frozen, and a person must be called before that.
DOUBT_PCT = 4


class SocTracker:
    def __init__(self, site: Site, state: LiveState) -> None:
        self._site, self._state = site, state
        self._read_pct: float | None = None
        self._reckoned: Charge | None = None
        self._reckoned_s = 0.0

    def step(self, history: History, now_s: float, monotonic_s: float) -> Charge:
        site = self._site
        if site.battery is None:
            return Charge(0)
        flows = {name: value for name, value in self._state.plant().items() if value is not None}
        duration_h, self._reckoned_s = (monotonic_s - self._reckoned_s) / HOUR_S, monotonic_s
        read_pct = flows.get("soc_pct")
        if read_pct is not None and read_pct != self._read_pct:
            self._read_pct, self._reckoned = read_pct, Charge(read_pct, Source.RECKONED)
        elif self._reckoned is None:
            last = charge_from_history(site, history, now_s)
            is_known = last.source != Source.ASSUMED
            self._reckoned = Charge(last.soc_pct, Source.RECKONED) if is_known else last
        elif duration_h > 0:
            soc_pct = charge_after(
                site, self._reckoned.soc_pct, self._filled(flows, now_s), duration_h
            )
            self._reckoned = Charge(soc_pct, self._reckoned.source)
        if read_pct is None:
            return self._reckoned
        is_doubted = self._reckoned.soc_pct < read_pct - DOUBT_PCT and "battery_kw" in flows
        if is_doubted and fleet.manual_lineup(site.generators):
            return Charge(self._reckoned.soc_pct)
        return Charge(read_pct)

    def _filled(self, flows: dict[str, float], now_s: float) -> dict[str, float]:
        """What is not measured is taken as poor sun, the expected load, and a generator that is
        known to run and carries that load."""
        site, state = self._site, self._state
        expected = {"load_kw": 0.0}
        if state.advice and state.forecast:
            hour = state.now(site, now_s).hour
            expected["load_kw"] = float(state.advice.plan.load_kw[hour])
            expected["power_kw"] = float(state.forecast.power_kw[hour, COLUMNS.index("p10_kw")])
        flows = expected | flows
        curve = fleet.fuel_curve(site.generators, state.running)
        net_load_kw = flows["load_kw"] - flows.get("power_kw", 0) - flows.get("other_kw", 0)
        return {"generator_kw": curve.limited_kw(net_load_kw)} | flows
