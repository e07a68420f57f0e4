"""Weather models' GRIB files, read at the grid point nearest to the site."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky
from trainer.importing.findings import Findings, Options

# Short name to column, factor and offset.
FIELDS = {
    "2t": ("temp_c", 1, -273.15),
    "2r": ("humidity_pct", 1, 0),
    "sp": ("pressure_hpa", 0.01, 0),
    "10u": ("east_ms", 1, 0),
    "10v": ("north_ms", 1, 0),
    "tp": ("rain_mm", 1, 0),
    **dict.fromkeys(("tcc", "avg_tcc", "clct"), ("cloud_pct", 1, 0)),
    **dict.fromkeys(("sdswrf", "dswrf", "avg_sdswrf"), ("ghi_wm2", 1, 0)),
    "ssrd": ("ghi_wm2", 1 / HOUR_S, 0),
}
UNIT_FACTORS = {"(0 - 1)": 100, "m": 1000}
WHOLE_SKY = ("atmosphere", "atmosphereSingleLayer", "entireAtmosphere", "surface", "unknown")
CENTRES = {"kwbc": "gfs", "ecmf": "ecmwf", "edzw": "icon", "rksl": "kma-model"}
FARTHEST_KM = 250


class Field(NamedTuple):
    issued_s: int
    column: str
    end_h: int
    start_h: int
    value: float
    """Over a stretch of hours, the sum of their means."""


def is_grib(start: bytes) -> bool:
    at = start.find(b"GRIB", 0, 100)
    return at >= 0 and start[at + 7 : at + 8] in (b"\1", b"\2")


def _fields(site: Site, path: Path, found: Findings) -> Iterator[Field]:
    import eccodes  # slow to load, and only this needs it

    try:
        with path.open("rb") as stream:
            while (message := eccodes.codes_grib_new_from_file(stream)) is not None:
                try:
                    keys = "shortName typeOfLevel units stepType centre dataDate dataTime"
                    name, level, unit, kind, centre, day, clock = (
                        eccodes.codes_get(message, key) for key in keys.split()
                    )
                    if name not in FIELDS or (
                        FIELDS[name][0] == "cloud_pct" and level not in WHOLE_SKY
                    ):
                        continue
                    (point,) = eccodes.codes_grib_find_nearest(
                        message, site.latitude, site.longitude
                    )
                    eccodes.codes_set(message, "stepUnits", 1)
                    start_h, end_h = (
                        eccodes.codes_get(message, key, int) for key in ("startStep", "endStep")
                    )
                    is_missing = eccodes.codes_get(
                        message, "bitmapPresent"
                    ) and point.value == eccodes.codes_get(message, "missingValue")
                finally:
                    eccodes.codes_release(message)
                if point.distance > FARTHEST_KM:
                    raise UserError(
                        f"the grid of {path.name} does not cover the site; download its region"
                    )
                if not found.source:
                    found.source = CENTRES.get(centre, "grib")
                    found.facts.append(
                        f"The nearest grid point is {point.distance:.0f} km away. Zone: UTC"
                    )
                column, factor, offset = FIELDS[name]
                value = (
                    np.nan
                    if is_missing
                    else point.value * factor * UNIT_FACTORS.get(unit, 1) + offset
                )
                issued = datetime.strptime(f"{day}{clock:04}", "%Y%m%d%H%M").replace(tzinfo=UTC)
                if kind != "accum" or end_h > start_h:
                    hours = max(end_h - start_h, 1) if kind == "avg" else 1
                    yield Field(int(issued.timestamp()), column, end_h, start_h, value * hours)
    except (eccodes.CodesInternalError, ValueError) as error:
        raise UserError(
            f"{path.name} is damaged or does not cover the site ({error}); download it again"
        ) from error


def read_grib(site: Site, paths: Sequence[Path], found: Findings) -> None:
    """All files together, since one's sums may run on from another's."""
    found.kind = "GRIB"
    fields = sorted({field for path in paths for field in _fields(site, path, found)})
    if not fields:
        raise UserError(
            "it has no surface temperature, humidity, wind, cloud, rain or sunlight; download those"
        )
    table: dict[str, dict[tuple[int, int], float]] = defaultdict(dict)
    earlier: dict[tuple[int, str, int], Field] = {}
    for field in fields:
        issued_s, column, end_h, start_h, value = field
        if end_h > start_h:
            if before := earlier.get((issued_s, column, start_h)):
                start_h, value = before.end_h, value - before.value
            earlier[issued_s, column, field.start_h] = field
        hours_s = issued_s + HOUR_S * np.arange(
            min(start_h, end_h), max(end_h, start_h + (field.end_h == field.start_h))
        )
        weights = (
            clear_sky(site, hours_s).ghi_wm2 + 1e-9
            if column == "ghi_wm2"
            else np.ones(len(hours_s))
        )
        for time_s, share in zip(hours_s.tolist(), weights / (weights.sum() or 1), strict=True):
            table[column].setdefault((issued_s, time_s), value * share)
    runs = pd.DataFrame({column: pd.Series(values) for column, values in table.items()})
    if {"east_ms", "north_ms"} <= set(runs):
        runs["wind_ms"] = np.hypot(runs.east_ms, runs.north_ms)
        runs["wind_deg"] = np.degrees(np.arctan2(-runs.east_ms, -runs.north_ms)) % 360
    found.runs = runs.drop(columns=["east_ms", "north_ms"], errors="ignore").round(3)
    found.facts.append(f"Columns: {', '.join(found.runs.columns)}")


def read_gribs(site: Site, paths: Sequence[Path], options: Options) -> list[Findings]:
    found = Findings(str(paths[0]) + " and others" * (len(paths) > 1), options=options)
    read_grib(site, paths, found)
    return [found]
