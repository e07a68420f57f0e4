"""Which generators run: by their meters, the plant's balance, or the operator's taps."""

from collections.abc import Mapping
from dataclasses import dataclass

from edge.hourly.frozen_meters import BALANCE_TOLERANCE
from edge.powerhouse import fleet
from edge.site.settings import Site
from firmware_bridge.device import Values

# The balance shows a run from this share of the smallest generator's least output. By judgement.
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
    own, own_kw = _by_own_meters(site, devices)
    everyone = fleet.whole_fleet(site.generators)
    rest = fleet.without(everyone, own.metered)
    if not rest:
        return own
    unmetered = fleet.generators_in(site.generators, rest)
    noise_kw = fleet.RUNNING_SHARE * min(generator.rated_kw for generator in unmetered)
    own_meters = {generator.meter for generator in site.generators}
    has_shared_meter = any("generator_kw" in devices[name] for name in devices.keys() - own_meters)
    if has_shared_meter and (total_kw := plant.get("generator_kw")) is not None:
        metered, rest_kw = everyone, total_kw - own_kw
        is_running = rest_kw > noise_kw
    else:
        telling_kw = max(TELLING_SHARE * min(map(fleet.least_kw, unmetered)), noise_kw)
        unexplained_kw = _unexplained_kw(site, plant, own_kw, telling_kw)
        if unexplained_kw is None:
            return own
        metered, rest_kw, is_running = own.metered, unexplained_kw, unexplained_kw > 0
    makers = _likeliest_lineup(site, rest, likely & rest, rest_kw) if is_running else 0
    return RunEvidence(own.running | makers, everyone, metered)


def by_index(site: Site, started_s: Mapping[str, float]) -> dict[int, float]:
    names = [each.name for each in site.generators]
    return {names.index(name): start_s for name, start_s in started_s.items()}


def _by_own_meters(site: Site, devices: Mapping[str, Values]) -> tuple[RunEvidence, float]:
    """What the generators' own meters show, and the sum of their power."""
    metered, running, total_kw = [], [], 0.0
    for index, generator in enumerate(site.generators):
        made_kw = devices.get(generator.meter or "", {}).get("generator_kw")
        if made_kw is None:
            continue
        metered.append(index)
        total_kw += made_kw
        if made_kw > fleet.RUNNING_SHARE * generator.rated_kw:
            running.append(index)
    seen = fleet.lineup_of(metered)
    return RunEvidence(fleet.lineup_of(running), seen, seen), total_kw


def _unexplained_kw(
    site: Site, plant: Values, metered_kw: float, telling_kw: float
) -> float | None:
    """About how much load and battery take that nothing measured gives.

    It is 0 where that is plainly nothing, and None where the balance cannot tell.
    """
    solar_kw, other_kw = plant.get("power_kw"), plant.get("other_kw", 0)
    load_kw, battery_kw = plant.get("load_kw"), plant.get("battery_kw") if site.battery else 0
    if solar_kw is None or other_kw is None or battery_kw is None:
        return None
    made_kw = solar_kw + other_kw + metered_kw
    missing_kw = (load_kw or 0) + battery_kw - made_kw
    slack_kw = BALANCE_TOLERANCE * (made_kw + max(-battery_kw, 0))
    if missing_kw > max(telling_kw, slack_kw):
        return (1 - BALANCE_TOLERANCE) * missing_kw
    # In strong sun a small generator is lost in the slack, and a full battery may idle it.
    would_show = load_kw is not None and (battery_kw < 0 or not made_kw)
    return 0 if would_show and missing_kw < telling_kw / 2 else None


def _likeliest_lineup(site: Site, among: int, likely: int, made_kw: float) -> int:
    """`likely` if it can give this power; else the smallest that can, with `likely` if possible."""

    def most_kw(lineup: int) -> float:
        return fleet.most_kw(site.generators, lineup)

    def rank(lineup: int) -> tuple[bool, float]:
        return not fleet.is_within(likely, lineup), most_kw(lineup)

    able = (lineup for lineup in fleet.subsets(among) if lineup and most_kw(lineup) >= made_kw)
    return min(able, key=rank, default=among)
