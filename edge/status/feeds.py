"""The forecast in the forms that other energy software reads."""

from datetime import UTC, datetime, timedelta
from typing import Any

from edge.clock import HOUR_S
from edge.hourly.forecast import Forecast
from edge.site.settings import Site

SLOT_S = 900


def hourly_w(forecast: Forecast) -> list[tuple[int, float]]:
    watts = (1000 * forecast.power_kw[:, 0]).round(3)
    return list(zip(forecast.times_s.tolist(), watts.tolist(), strict=True))


def evcc(forecast: Forecast) -> list[dict[str, Any]]:
    """Each quarter has its hour's mean, so the energy is the forecast's."""

    def utc(time_s: int) -> str:
        return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"

    return [
        {"start": utc(start_s), "end": utc(start_s + SLOT_S), "value": watts}
        for hour_s, watts in hourly_w(forecast)
        for start_s in range(hour_s, hour_s + HOUR_S, SLOT_S)
    ]


def emhass(site: Site, forecast: Forecast) -> dict[str, float]:
    return {site.iso(time_s): watts for time_s, watts in hourly_w(forecast)}


def home_assistant(site: Site, forecast: Forecast) -> dict[str, Any]:
    wh_hours = emhass(site, forecast)
    today = datetime.fromtimestamp(forecast.issued_s, site.zone).date()

    def day_kwh(ahead: int) -> float:
        day = str(today + timedelta(days=ahead))
        return round(sum(wh for time, wh in wh_hours.items() if time.startswith(day)) / 1000, 3)

    return {
        "issued": site.iso(forecast.issued_s),
        "power_now_w": hourly_w(forecast)[0][1],
        "rest_of_today_kwh": day_kwh(0),
        "tomorrow_kwh": day_kwh(1),
        "wh_hours": wh_hours,
    }
