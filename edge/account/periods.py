"""The account by day and by month."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache

import numpy as np

from edge.account import estimates
from edge.account.dips import deliveries, reconcile
from edge.account.evidence import evidence_identity
from edge.account.generator_output import Basis, following_in_slots, share_out
from edge.account.hours import GeneratorHours, curve_l, generator_hours, tally
from edge.arrays import FloatArray
from edge.clock import DAY_S, HOUR_S
from edge.forecast.available import available_kw
from edge.hourly.history import History
from edge.site.settings import Site
from edge.store.history_loader import load_history

# The estimate of throttled hours learns the array from the weeks before.
LEAD_IN_S = 60 * DAY_S
MONTHS_KEPT = 16
# An hour counts as run, or as off, by what the generators did for most of it.
MOST_OF_HOUR_H = 0.5
LEAST_COMPARED_SHARE = 0.9


@dataclass(frozen=True)
class Work:
    starts: int
    run_h: float
    energy_kwh: float
    fuel_l: float
    basis: Basis
    """The weakest that any of its runs rests on."""
    is_fuel_counted: bool

    @property
    def is_estimate(self) -> bool:
        return self.basis < Basis.METERED


@dataclass(frozen=True)
class Period:
    first_day: date
    hours: int
    known_h: int
    generators: tuple[Work, ...]
    total: Work | None
    """None where no hour is known."""
    delivered_l: float
    tank_fall_l: float | None
    """By the sensor, with the deliveries added back."""
    solar_kwh: float | None
    solar_pct: float | None
    """Of all that was produced, in the hours in which all of it is known."""
    spilled_kwh: float | None
    advised_h: int
    """Hours in which a run was advised or made, and in which both advice and runs are known."""
    followed_h: int
    saved_l: float | None
    """Against load following under the same sun and load. Always an estimate."""

    @property
    def followed_pct(self) -> float | None:
        return 100 * self.followed_h / self.advised_h if self.advised_h else None


@dataclass(frozen=True)
class Month:
    whole: Period
    days: tuple[Period, ...]
    curve_factor: float


def midnight_s(site: Site, day: date) -> int:
    """The first hour that starts in the day. One that straddles midnight counts to the eve."""
    return site.hour_start_s(datetime.combine(day, time(), site.zone).timestamp() + HOUR_S - 1)


def next_month(day: date) -> date:
    return (day.replace(day=1) + timedelta(days=31)).replace(day=1)


def months_back(day: date, count: int) -> list[date]:
    """The first days of this day's month and of those before it, oldest first."""
    last = 12 * day.year + day.month - 1
    return [date(n // 12, n % 12 + 1, 1) for n in range(last - count + 1, last + 1)]


def month_account(site: Site, first_day: date, now_s: float) -> Month | None:
    """Of the hours that have ended. None if nothing was logged or delivered in the month."""
    since_s, end_s = midnight_s(site, first_day), midnight_s(site, next_month(first_day))
    until_s = min(end_s, site.hour_start_s(now_s))
    if until_s <= since_s:
        return None
    solar = _solar(site, since_s, until_s, evidence_identity(site, since_s, until_s))
    worked = generator_hours(site, since_s, until_s) if site.generators else None
    factor = reconcile(site, min(end_s, now_s)).curve_factor if worked else 1.0

    def period(day: date, end: date) -> Period:
        return _period(site, day, min(midnight_s(site, end), now_s), solar, worked, factor)

    whole = period(first_day, next_month(first_day))
    if whole.total is None and whole.solar_kwh is None and not whole.delivered_l:
        return None
    dates = (first_day + timedelta(days=n) for n in range((next_month(first_day) - first_day).days))
    days = (period(d, d + timedelta(days=1)) for d in dates if midnight_s(site, d) < until_s)
    return Month(whole, tuple(days), factor)


@lru_cache(maxsize=MONTHS_KEPT)
def _solar(site: Site, since_s: int, until_s: int, _: object) -> History:
    """The month's harvest, what was thrown away, and the fuel of load following."""
    if not load_history(site, since_s, until_s).hours:
        return History()
    history = load_history(site, since_s - LEAD_IN_S, until_s)
    offered_kw = available_kw(site, history)
    columns = {
        "power_kw": np.maximum(history.column("power_kw"), 0),
        "other_kw": np.maximum(history.column("other_kw"), 0),
        "spilled_kw": np.maximum(offered_kw - history.column("power_kw"), 0),
    }
    if site.generators:
        need_kw = estimates.need_kw(history, history.column("load_kw"), offered_kw)
        total_kw = np.nan_to_num(following_in_slots(site, need_kw))
        untapped = np.zeros((*total_kw.shape, len(site.generators)))
        fuel_l = curve_l(site, *tally(site, share_out(site.generators, total_kw, untapped)))
        columns["following_l"] = np.where(np.isnan(need_kw), np.nan, fuel_l.sum(axis=1))
    return History(history.start_s, history.hours, columns).window(since_s, until_s)


def _period(
    site: Site,
    day: date,
    until_s: float,
    solar: History,
    month: GeneratorHours | None,
    factor: float,
) -> Period:
    since_s = midnight_s(site, day)
    solar = solar.window(since_s, site.hour_start_s(until_s))
    solar_kw = solar.column("power_kw")
    generator_kw, works, total = np.zeros(solar.hours), list[Work](), None
    known_h, advised_h, followed_h = int(np.isfinite(solar_kw).sum()), 0, 0
    saved_l = fall_l = None
    if month:
        worked = month.between(since_s, solar.end_s)
        is_known, is_seen = worked.weakest > Basis.UNKNOWN, worked.weakest >= Basis.BALANCE
        known_h = int(is_known.sum())
        generator_kw = np.where(is_known, worked.energy_kwh.sum(axis=1), np.nan)
        works = [_work(worked, slice(p, p + 1), factor) for p in range(len(site.generators))]
        total = _work(worked, slice(None), factor) if worked.basis.any() else None
        has_run, is_asked = worked.run_h.max(axis=1) >= MOST_OF_HOUR_H, worked.asked_kw > 0
        is_judged = is_seen & np.isfinite(worked.asked_kw) & (has_run | is_asked)
        advised_h, followed_h = int(is_judged.sum()), int((is_judged & has_run & is_asked).sum())
        saved = factor * solar.column("following_l") - worked.fuel_l(factor).sum(axis=1)
        is_compared = is_seen & np.isfinite(saved)
        if is_compared.sum() >= max(LEAST_COMPARED_SHARE * known_h, 1):
            saved_l = float(saved[is_compared].sum())
        fall_l = _tank_fall_l(site, month.between(since_s - HOUR_S, solar.end_s))
    made_kw = solar_kw + generator_kw + np.nan_to_num(solar.column("other_kw"))
    made_kwh = float(np.nansum(made_kw))
    return Period(
        first_day=day,
        hours=solar.hours,
        known_h=known_h,
        generators=tuple(works),
        total=total,
        delivered_l=sum(litres for _, litres in deliveries(site, since_s - 1e-3, until_s - 1e-3)),
        tank_fall_l=fall_l,
        solar_kwh=_sum(solar_kw),
        solar_pct=100 * float(solar_kw[made_kw >= 0].sum()) / made_kwh if made_kwh > 0 else None,
        spilled_kwh=_sum(solar.column("spilled_kw")),
        advised_h=advised_h,
        followed_h=followed_h,
        saved_l=saved_l,
    )


def _work(worked: GeneratorHours, places: slice, factor: float) -> Work:
    basis, run_h = worked.basis[:, places], worked.run_h[:, places]
    telling = basis[run_h > 0] if run_h.any() else basis[basis > Basis.UNKNOWN]
    is_counted = np.isfinite(worked.counted_l[:, places]).any()
    return Work(
        int(worked.starts[:, places].sum()),
        float(run_h.sum()),
        float(worked.energy_kwh[:, places].sum()),
        float(worked.fuel_l(factor)[:, places].sum()),
        Basis(int(telling.min())) if telling.size else Basis.UNKNOWN,
        bool(is_counted and not worked.curve_l[:, places].any()),
    )


def _tank_fall_l(site: Site, worked: GeneratorHours) -> float | None:
    rows = np.flatnonzero(np.isfinite(worked.tank_l))
    if len(rows) < 2 or rows[-1] - rows[0] < LEAST_COMPARED_SHARE * (len(worked.tank_l) - 1):
        return None
    first_s, last_s = worked.times_s[rows[[0, -1]]] + HOUR_S
    delivered_l = sum(litres for _, litres in deliveries(site, first_s, last_s))
    return float(worked.tank_l[rows[0]] - worked.tank_l[rows[-1]]) + delivered_l


def _sum(values: FloatArray) -> float | None:
    return float(np.nansum(values)) if np.isfinite(values).any() else None
