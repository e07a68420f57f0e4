"""Follows which generators run, and which were asked to and do not. Advice is never a run."""

from edge.account.logbook import tapped_runs
from edge.clock import HOUR_S
from edge.plan.commitment import Commitment, commitment_at
from edge.plan.running import RunEvidence, by_index, read_evidence
from edge.powerhouse import fleet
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
        # Each of these gives a time for some of the generators, by index.
        self._taps_s: dict[int, float] = {}
        """The logbook's "Started", where no "Stopped" has followed."""
        self._tap_noticed_s: dict[int, float] = {}
        """When a tap on either button was last noticed."""
        self._started_s: dict[int, float] = {}
        self._asked_s: dict[int, float] = {}
        self._awaited_s: dict[int, float] = {}
        """Since when it has been asked to run, and is known not to."""
        self._tapped: int | None = None
        self._evidence = self._latest = RunEvidence()
        self._latest_s = 0.0

    def read_taps(self, now_s: float) -> None:
        self._taps_s = by_index(self._site, tapped_runs(self._site, now_s))

    def step(self, now_s: float) -> None:
        """A meter decides first, then a fresh tap, then the power balance, then the last tap."""
        site, state = self._site, self._state
        tapped, asked = fleet.lineup_of(self._taps_s), state.now(site, now_s).lineup
        freshly_tapped = self._freshly_tapped(tapped, now_s)
        evidence = self._steady_evidence(tapped or state.running or asked, now_s)
        seen = evidence.metered | fleet.without(evidence.seen, freshly_tapped)
        running = (evidence.running & seen) | fleet.without(tapped, seen)
        awaited = fleet.without(asked, running) & (seen | fleet.manual_lineup(site.generators))

        self._started_s = _since(self._taps_s | self._started_s, running, now_s)
        self._asked_s = _since(self._asked_s, asked, now_s)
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

    def _freshly_tapped(self, tapped: int, now_s: float) -> int:
        if self._tapped is not None:
            for index in fleet.members(fleet.switched(self._tapped, tapped)):
                self._tap_noticed_s[index] = now_s
        self._tapped = tapped
        return fleet.lineup_of(
            index
            for index, noticed_s in self._tap_noticed_s.items()
            if abs(now_s - noticed_s) < TAP_OUTWEIGHS_S
        )

    def _steady_evidence(self, likely: int, now_s: float) -> RunEvidence:
        """A meter counts at once, and the balance once it has said the same for `STEADY_S`."""
        latest = read_evidence(self._site, self._state.readings(), self._state.plant(), likely)
        if latest != self._latest:
            self._latest, self._latest_s = latest, now_s
        if abs(now_s - self._latest_s) >= STEADY_S:
            self._evidence = latest
        metered, steady = latest.metered, self._evidence
        running = (latest.running & metered) | fleet.without(steady.running, metered)
        self._evidence = RunEvidence(running, steady.seen | metered, metered)
        return self._evidence


def _since(before_s: dict[int, float], lineup: int, now_s: float) -> dict[int, float]:
    """Since when each generator has been in `lineup` without a break."""
    return {index: before_s.get(index, now_s) for index in fleet.members(lineup)}
