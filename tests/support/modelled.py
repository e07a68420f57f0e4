"""Made-up downloads of modelled weather."""

from datetime import datetime

import numpy as np

from edge.hourly.history import History
from edge.modelled.downloads import Download, Origin, download_content, download_path
from edge.solar.clear_sky import clear_sky


def month_start_s(site, year, month):
    return int(datetime(year + month // 13, (month - 1) % 12 + 1, 1, tzinfo=site.zone).timestamp())


def modelled_month(site, year, month, clearness):
    times_s = np.arange(
        month_start_s(site, year, month), month_start_s(site, year, month + 1), 3600
    )
    columns = {
        "ghi_wm2": (clearness * clear_sky(site, times_s).ghi_wm2).round(1),
        "temp_c": np.full(len(times_s), float(month)),
    }
    return History(int(times_s[0]), len(times_s), columns)


def typical_year(site, clearness=0.4, months=range(1, 13), **origin):
    """Its months come from 2019 and from 2020, a leap year. `temp_c` is the month's number."""
    weather = History()
    for month in months:
        weather = weather.overlaid(modelled_month(site, 2020 - month % 2, month, clearness))
    place = {"latitude": site.latitude, "longitude": site.longitude, "is_typical_year": True}
    return Download(Origin(**{"provider": "PVGIS"} | place | origin), weather)


def save_download(site, download):
    path = download_path(site, download.origin)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(download_content(download))
    return path
