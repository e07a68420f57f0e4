"""A simulated plant that follows a policy by the hour, with no more help than a real one."""

import math
from collections.abc import Callable
from typing import NamedTuple

from edge.plan.commitment import Commitment, after_hour, must_run_lineup, running_lineup
from edge.plan.costs import leftover_l_per_kwh
from edge.powerhouse import fleet
from edge.powerhouse.battery import TINY_KW, BatteryModel
from edge.site.settings import Site

# The charge at which a replay starts, by judgement. Its fuel is counted back to this charge.
START_PCT = 60


class Request(NamedTuple):
    """What a policy asks of the generators for one hour. The default is to run none."""

    lineup: int = 0
    output_kw: float = 0


class Hour(NamedTuple):
    net_load_kw: float
    asked_kw: float
    generator_kw: float
    battery_kw: float
    unserved_kw: float
    stored_kwh: float
    """At its end."""
    has_auto_start: bool

    @property
    def spilled_kw(self) -> float:
        """What neither the load nor the battery took."""
        return max(self.generator_kw - self.net_load_kw - self.battery_kw, 0)


class SimulatedPlant:
    def __init__(self, site: Site) -> None:
        self.generators, self.battery = site.generators, BatteryModel.of(site.battery)
        self.stored_kwh = self._first_kwh = self.battery.full_kwh * START_PCT / 100
        self.commitment: Commitment = (0,) * len(site.generators)
        self.fuel_l, self.starts = 0.0, 0
        self.hours: list[Hour] = []

    def run_hour(self, net_load_kw: float, request: Request, hour_of_day: int) -> Hour:
        """Whatever it is asked, it gives less for a full battery, and starts automatic generators,
        in quiet hours too, when the battery cannot carry the hour."""
        generators, battery = self.generators, self.battery
        lineup = granted = self._granted(request.lineup, hour_of_day)
        deficit_kw = float(battery.deficit_kw(self.stored_kwh, net_load_kw))
        if deficit_kw > fleet.most_kw(generators, granted) + TINY_KW:
            automatic = fleet.automatic_lineup(generators)
            lineup = fleet.smallest_lineup(generators, deficit_kw, granted, among=automatic)
        wanted_kw = battery.wanted_from_generators_kw(
            self.stored_kwh, net_load_kw, request.output_kw
        )
        output_kw = fleet.fuel_curve(generators, lineup).limited_kw(float(wanted_kw))
        self._run_generators(lineup, output_kw)
        after_kwh, battery_kw = battery.step(self.stored_kwh, output_kw - net_load_kw)
        self.stored_kwh, short_kw = float(after_kwh), deficit_kw - output_kw
        hour = Hour(
            net_load_kw=net_load_kw,
            asked_kw=request.output_kw,
            generator_kw=output_kw,
            battery_kw=float(battery_kw),
            unserved_kw=short_kw if short_kw > TINY_KW else 0.0,
            stored_kwh=self.stored_kwh,
            has_auto_start=lineup != granted,
        )
        self.hours.append(hour)
        return hour

    def totals(self) -> dict[str, float]:
        """`fuel_l` includes what it would take to bring the battery back to its first charge."""
        l_per_kwh = leftover_l_per_kwh(self.battery, self.generators) if self.generators else 0
        return {
            "fuel_l": round(self.fuel_l + l_per_kwh * (self._first_kwh - self.stored_kwh), 1),
            "starts": self.starts,
            "unserved_kwh": round(math.fsum(hour.unserved_kw for hour in self.hours), 3),
            "blackout_h": sum(hour.unserved_kw > 0 for hour in self.hours),
            "rescues": sum(hour.has_auto_start for hour in self.hours),
        }

    def _granted(self, asked: int, hour_of_day: int) -> int:
        """Minimum runs are kept, and a manual generator changes only while somebody attends."""
        switchable = int(fleet.switchable_by_hour(self.generators)[hour_of_day])
        left_running = fleet.without(running_lineup(self.commitment), switchable)
        return (asked & switchable) | left_running | must_run_lineup(self.commitment)

    def _run_generators(self, lineup: int, output_kw: float) -> None:
        before = running_lineup(self.commitment)
        self.fuel_l += fleet.fuel_curve(self.generators, lineup).burn_l_per_h(output_kw)
        self.fuel_l += fleet.start_fuel_l(self.generators, before, lineup)
        self.starts += len(fleet.members(fleet.without(lineup, before)))
        self.commitment = after_hour(self.generators, self.commitment, lineup)


Policy = Callable[[SimulatedPlant, int], Request]
"""Is given the plant, and the hour's number from 0."""
