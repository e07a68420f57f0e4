"""Follows which generators run, and which were asked to and do not. Advice is never a run."""

from edge.account.logbook import tapped_runs
from edge.clock import HOUR_S
from edge.plan.commitment import (
    Commitment,
    commitment_at,
)
from edge.plan.running import RunEvidence, by_index, read_evidence
from edge.powerhouse import fleet
from edge.powerhouse.fleet import manual_lineup
from edge.site.settings import Site
from edge.status.live_state import LiveState

# Devices are read one after another, so the balance is off for a moment after each change.
STEADY_S = 60
# An engine warms up before it takes load.
TAP_OUTWEIGHS_S = 10 * 60
OVERDUE_S = 15 * 60


class RunWatcher:
    def __init__(self, site: Site, state: LiveState) -> None:
        self._site, self._state = site, state
        self._started_s: dict[int, float] = {}
        self._asked_s: dict[int, float] = {}
        self._awaited_s: dict[int, float] = {}
        self._tapped_s: dict[int, float] = {}
        self._tapped: int | None = None
        self._evidence = self._latest = RunEvidence()
        self._latest_s = 0.0
        self._taps_s: dict[int, float] = {}

    def read_taps(self, now_s: float) -> None:
        self._taps_s = by_index(self._site, tapped_runs(self._site, now_s))

    def step(self, now_s: float) -> None:
        site, state = self._site, self._state
        taps_s = self._taps_s
        tapped, asked = fleet.lineup_of(taps_s), state.now(site, now_s).lineup
        if self._tapped is not None:
            self._tapped_s |= dict.fromkeys(
                fleet.members(fleet.switched(self._tapped, tapped)), now_s
            )
        self._tapped = tapped
        evidence = self._steady_evidence(tapped or state.running or asked, now_s)
        fresh = fleet.lineup_of(
            index for index, tap_s in self._tapped_s.items() if abs(now_s - tap_s) < TAP_OUTWEIGHS_S
        )
        seen = evidence.metered | fleet.without(evidence.seen, fresh)
        running = (evidence.running & seen) | fleet.without(tapped, seen)

        self._started_s = _since(taps_s | self._started_s, running, now_s)
        self._asked_s = _since(self._asked_s, asked, now_s)
        by_hand = manual_lineup(site.generators)
        awaited = fleet.without(asked, running) & (seen | by_hand)
        self._awaited_s = _since(self._awaited_s, awaited, now_s)
        state.running, state.metered, state.tapped = running, evidence.metered, tapped
        state.overdue = fleet.lineup_of(
            index for index, since_s in self._awaited_s.items() if now_s - since_s >= OVERDUE_S
        )

    def commitment(self, now_s: float) -> Commitment:
        """For the planner. An automatic generator that nothing shows may be obeying register 6, so
        a request to it stands for its minimum run. It does not count as running for that."""
        generators = self._site.generators
        standing_s = {
            index: asked_s
            for index, asked_s in self._asked_s.items()
            if not (generators[index].is_manual or fleet.includes(self._evidence.seen, index))
            and STEADY_S <= now_s - asked_s < HOUR_S * generators[index].min_run_h
        }
        return commitment_at(self._site, standing_s | self._started_s, now_s)

    def _steady_evidence(self, likely: int, now_s: float) -> RunEvidence:
        devices = {name: each.values for name, each in self._state.devices().items()}
        latest = read_evidence(self._site, devices, self._state.plant(), likely)
        if latest != self._latest:
            self._latest, self._latest_s = latest, now_s
        if abs(now_s - self._latest_s) >= STEADY_S:
            self._evidence = latest
        metered, steady = latest.metered, self._evidence
        running = (latest.running & metered) | fleet.without(steady.running, metered)
        self._evidence = RunEvidence(running, steady.seen | metered, metered)
        return self._evidence


def _since(before_s: dict[int, float], lineup: int, now_s: float) -> dict[int, float]:
    return {index: before_s.get(index, now_s) for index in fleet.members(lineup)}
