"""Which generators run: by their meters, the plant's balance, or the operator's taps."""

from collections.abc import Mapping
from dataclasses import dataclass

from edge.hourly.frozen_meters import BALANCE_TOLERANCE
from edge.powerhouse import fleet
from edge.site.settings import Site
from firmware_bridge.device import Values

RUNNING_SHARE = 0.03
# The balance shows a run from this share of the smallest generator's least output.
TELLING_SHARE = 0.5


@dataclass(frozen=True)
class RunEvidence:
    """Lineups. Of a generator that is not `seen`, the devices say nothing."""

    running: int = 0
    seen: int = 0
    metered: int = 0


def read_evidence(
    site: Site, devices: Mapping[str, Values], plant: Values, likely: int
) -> RunEvidence:
    """Power that several generators could have made goes to the `likely` lineup, if they could."""
    generators, running, own, own_kw = site.generators, 0, 0, 0.0
    for place, each in enumerate(generators):
        if (made_kw := devices.get(each.meter or "", {}).get("generator_kw")) is not None:
            running |= (made_kw > RUNNING_SHARE * each.rated_kw) << place
            own, own_kw = own | 1 << place, own_kw + made_kw
    everyone = 2 ** len(generators) - 1
    rest = [generators[place] for place in fleet.members(everyone & ~own)]
    if not rest:
        return RunEvidence(running, own, own)
    idle_kw = RUNNING_SHARE * min(each.rated_kw for each in rest)
    meters = {each.meter for each in generators}
    is_shared = any("generator_kw" in devices[name] for name in devices.keys() - meters)
    if is_shared and (total_kw := plant.get("generator_kw")) is not None:
        rest_kw, metered = total_kw - own_kw, everyone
        is_running: bool | None = rest_kw > idle_kw
    else:
        least_kw = max(TELLING_SHARE * min(map(fleet.least_kw, rest)), idle_kw)
        (is_running, rest_kw), metered = _by_balance(site, plant, own_kw, least_kw), own
    if is_running is None:
        return RunEvidence(running, own, own)
    if is_running:
        running |= _able_lineup(site, everyone & ~own, likely & ~own, rest_kw)
    return RunEvidence(running, everyone, metered)


def by_index(site: Site, started_s: Mapping[str, float]) -> dict[int, float]:
    names = [each.name for each in site.generators]
    return {names.index(name): start_s for name, start_s in started_s.items()}


def _by_balance(
    site: Site, plant: Values, metered_kw: float, least_kw: float
) -> tuple[bool | None, float]:
    """Whether load and battery take power that nothing measured gives, and about how much."""
    solar_kw, other_kw = plant.get("power_kw"), plant.get("other_kw", 0)
    load_kw, battery_kw = plant.get("load_kw"), plant.get("battery_kw") if site.battery else 0
    if solar_kw is None or other_kw is None or battery_kw is None:
        return None, 0
    made_kw = solar_kw + other_kw + metered_kw
    lack_kw = (load_kw or 0) + battery_kw - made_kw
    slack_kw = BALANCE_TOLERANCE * (made_kw + max(-battery_kw, 0))
    if lack_kw > max(least_kw, slack_kw):
        return True, (1 - BALANCE_TOLERANCE) * lack_kw
    # In strong sun a small generator is lost in the slack, and a full battery may idle it.
    is_plain = load_kw is not None and (battery_kw < 0 or not made_kw) and lack_kw < least_kw / 2
    return (False if is_plain else None), 0


def _able_lineup(site: Site, among: int, likely: int, made_kw: float) -> int:
    def most_kw(lineup: int) -> float:
        return sum(site.generators[place].rated_kw for place in fleet.members(lineup))

    if likely and most_kw(likely) >= made_kw:
        return likely
    able = (
        lineup
        for lineup in range(1, among + 1)
        if not lineup & ~among and most_kw(lineup) >= made_kw
    )
    return min(able, key=lambda lineup: (lineup & likely != likely, most_kw(lineup)), default=among)
