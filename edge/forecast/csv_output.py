"""Forecasts as CSV."""

from functools import cache
from typing import TextIO

from edge.arrays import FloatArray, IntArray
from edge.clock import HOUR_S
from edge.hourly.forecast import COLUMNS
from edge.site.settings import Site


def write_forecasts(site: Site, issues_s: IntArray, power_kw: FloatArray, stream: TextIO) -> None:
    iso = cache(site.iso)
    stream.write(",".join(("issued", "time", *COLUMNS)) + "\n")
    for issued_s, hours in zip(issues_s.tolist(), power_kw, strict=True):
        stream.writelines(
            f"{iso(issued_s)},{iso(issued_s + lead * HOUR_S)},{mean},{p10},{p50},{p90}\n"
            for lead, (mean, p10, p50, p90) in enumerate(hours.tolist())
        )
