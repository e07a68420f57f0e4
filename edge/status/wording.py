"""Words, numbers and times in the operator's language."""

import math
from datetime import date, datetime

from edge.clock import DAY_S, HOUR_S
from edge.site.settings import Site
from edge.text.translations import Translations

WORDS = Translations("edge.status")
UNITS = {
    "kw": "kW",
    "kwh": "kWh",
    "pct": "%",
    "wm2": "W/m²",
    "c": "°C",
    "mm": "mm",
    "hpa": "hPa",
    "ms": "m/s",
    "deg": "°",
    "v": "V",
    "a": "A",
    "hz": "Hz",
    "l": "L",
    "h": "h",
}


def number(value: float | None) -> str:
    """About three digits."""
    if value is None or math.isnan(value):
        return "–"
    if abs(value) >= 100 or abs(value) < 0.005:
        decimals = 0
    elif abs(value) >= 1:
        decimals = 1
    else:
        decimals = 2
    return f"{round(value, decimals):z,.{decimals}f}"  # z drops the sign of a zero


class Wording:
    """An instance is called `say` everywhere: `say("act.stop", name=...)` gives that entry of
    words.toml in the reader's language. "Today" and ages count from `now_s`."""

    def __init__(self, language: str, site: Site, now_s: float) -> None:
        self.language, self.site, self.now_s = language, site, now_s
        self.today = self.moment(now_s).date()

    def __call__(self, key: str, **values: object) -> str:
        return WORDS.text(self.language, key, **values)

    def knows(self, key: str) -> bool:
        return key in WORDS.entries

    def moment(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, self.site.zone)

    def day_month(self, day: date) -> str:
        return self("date", day=day.day, month=self("months").split()[day.month - 1])

    def day_label(self, day: date) -> str:
        return self("day_label", day=day.day, weekday=self("weekdays").split()[day.weekday()])

    def time(self, time_s: float, after_s: float | None = None) -> str:
        """With its day, unless that is today, or it follows `after_s` by under half a day."""
        moment = self.moment(time_s)
        days_ahead = (moment.date() - self.today).days
        if after_s is not None:
            is_plain = time_s - after_s <= DAY_S / 2 or moment.date() == self.moment(after_s).date()
        else:
            is_plain = days_ahead == 0
        if is_plain:
            return f"{moment:%H:%M}"
        day = self("tomorrow") if days_ahead == 1 else self.day_label(moment.date())
        return f"{day} {moment:%H:%M}"

    def period(self, start_s: float, end_s: float) -> str:
        start = self("now") if start_s <= self.now_s else self.time(start_s)
        return f"{start}–{self.time(end_s, after_s=start_s)}"

    def age(self, time_s: float) -> str:
        passed_s = max(self.now_s - time_s, 0)
        if passed_s < 2 * HOUR_S:
            return self("minutes_ago", n=int(passed_s // 60))
        if passed_s < 2 * DAY_S:
            return self("hours_ago", n=int(passed_s // HOUR_S))
        return self("days_ago", n=int(passed_s // DAY_S))

    def reading(self, quantity: str, value: float | None) -> tuple[str, str]:
        """A reading's name and its value with the unit."""
        stem, _, suffix = quantity.rpartition("_")
        if self.knows(f"quantity.{quantity}"):
            name = self(f"quantity.{quantity}")
        else:
            name = (stem if suffix in UNITS else quantity).replace("_", " ").capitalize()
        if value is not None and quantity in ("curtailed", "gps_time_s"):
            return name, self("yes" if value else "no")
        unit = "" if value is None else UNITS.get(suffix, "")
        return name, f"{number(value)} {unit}".strip()
