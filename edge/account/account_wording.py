"""The account in words and table cells, for the page, the report and the command line."""

from dataclasses import dataclass

from edge.account.dips import Discrepancy
from edge.account.entries import Entry, Kind
from edge.account.periods import PeriodAccount, Work
from edge.site.settings import Site
from edge.text.translations import Translations

WORDS = Translations("edge.account")
WORK_COLUMNS = ("starts", "run_h", "energy", "fuel")
NOTHING = "–"


def figure(value: float | None, is_estimate: bool = False, unit: str = "") -> str:
    if value is None:
        return NOTHING
    is_small_fraction = 0.05 <= abs(value) < 9.95 and value % 1
    decimals = 1 if is_small_fraction and not unit else 0
    rounded = round(value, decimals) + 0  # which turns -0.0 into 0.0
    return f"{'≈' if is_estimate else ''}{rounded:,.{decimals}f}{unit}"


@dataclass(frozen=True)
class AccountWording:
    site: Site
    language: str = "en"

    def __call__(self, key: str, **values: object) -> str:
        return WORDS.text(self.language, key, **values)

    @property
    def columns(self) -> tuple[str, ...]:
        if not self.site.generators:
            return "solar", "spilled"
        return (
            "fuel",
            "run_h",
            "share",
            "followed",
            "spilled",
            "starts",
            "energy",
            "solar",
            "delivered",
        )

    def work(self, work: Work | None) -> dict[str, str]:
        if work is None or not work.basis:
            return dict.fromkeys(WORK_COLUMNS, NOTHING)
        is_fuel_known = work.is_fuel_counted or not (work.fuel_l or work.is_estimate)
        return {
            "starts": figure(work.starts, work.is_estimate),
            "run_h": figure(work.run_h, work.is_estimate),
            "energy": figure(work.energy_kwh, work.is_estimate),
            "fuel": figure(work.fuel_l, not is_fuel_known),
        }

    def cells(self, period: PeriodAccount) -> dict[str, str]:
        is_estimate = period.total is not None and period.total.is_estimate
        return self.work(period.total) | {
            "delivered": figure(period.delivered_l) if period.delivered_l else "",
            "solar": figure(period.solar_kwh),
            "share": figure(period.solar_pct, is_estimate, "\xa0%"),
            "spilled": figure(period.spilled_kwh, bool(period.spilled_kwh)),
            "followed": figure(period.followed_pct, is_estimate, "\xa0%"),
        }

    def label(self, period: PeriodAccount, is_month: bool = False) -> str:
        """A star marks a period with unknown hours."""
        label = period.first_day.strftime("%Y-%m" if is_month else "%m-%d")
        return f"{label}*" if period.known_h < period.hours else label

    def time(self, time_s: float) -> str:
        return self.site.iso(time_s)[:16].replace("T", " ")

    def entry(self, entry: Entry) -> str:
        is_fuel = entry.kind in (Kind.DIP, Kind.DELIVERY)
        what = f"{figure(entry.litres)} L" if is_fuel else entry.generator
        return f"{self.time(entry.time_s)} {self(entry.kind)}: {what}"

    def discrepancy(self, found: Discrepancy) -> str:
        return self(
            "lost" if found.lost_l > 0 else "gained",
            since=self.time(found.since_s)[:10],
            until=self.time(found.until_s)[:10],
            litres=figure(abs(found.lost_l)),
        )

    def curve(self, factor: float) -> list[str]:
        pct = round(100 * (factor - 1))
        if abs(pct) <= 1:
            return []
        return [self("curve_above" if pct > 0 else "curve_below", pct=abs(pct))]

    def notes(self, period: PeriodAccount) -> list[str]:
        notes = []
        if period.saved_l is not None:
            key = "saved" if period.saved_l >= 0 else "not_saved"
            notes.append(self(key, litres=figure(abs(period.saved_l))))
        if period.tank_fall_l is not None:
            notes.append(self("tank_fall", litres=figure(period.tank_fall_l)))
        return notes
