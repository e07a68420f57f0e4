"""Lays out the JSON of known services as the rows that their CSV would have."""

from collections import Counter
from typing import Any

JsonRows = list[list[Any]]


def json_table(document: Any) -> JsonRows:
    if isinstance(document, list):
        return _records(document)
    if "intervals" in document:
        return _records(document["intervals"])
    if "outputs" in document:
        return _pvgis(document)
    if "geometry" in document:
        return _nasa_power(document)
    for step in ("hourly", "minutely_15"):
        if step in document:
            return _open_meteo(document, step)
    return _solaredge(document)


def _records(records: list[dict[str, Any]]) -> JsonRows:
    names = list(dict.fromkeys(name for record in records for name in record))
    return [names, *([record.get(name) for name in names] for record in records)]


def _pvgis(document: Any) -> JsonRows:
    inputs, outputs = document["inputs"], document["outputs"]
    plane = inputs.get("mounting_system", {}).get("fixed", {})
    stated = inputs["location"] | {
        name: plane[name]["value"] for name in ("slope", "azimuth") if name in plane
    }
    notes = [[f"{name.replace('_', ' ')}: {value}"] for name, value in stated.items()]
    return [*notes, *_records(outputs.get("hourly") or outputs["tmy_hourly"])]


def _nasa_power(document: Any) -> JsonRows:
    longitude, latitude, altitude_m = document["geometry"]["coordinates"]
    columns = document["properties"]["parameter"]
    stamps = list(next(iter(columns.values())))
    step = "Hourly" if len(stamps[0]) == len("2024010100") else "Daily"
    return [
        [f"NASA/POWER {step} Data in {document['header']['time_standard']}"],
        [f"Latitude {latitude} Longitude {longitude} Elevation {altitude_m}"],
        *([f"{name} ({about['units']})"] for name, about in document["parameters"].items()),
        ["time", *columns],
        *([stamp, *(values[stamp] for values in columns.values())] for stamp in stamps),
    ]


def _open_meteo(document: Any, step: str) -> JsonRows:
    about = ["latitude", "longitude", "elevation", "utc_offset_seconds"]
    units, columns = document.get(f"{step}_units", {}), document[step]
    header = [name if name == "time" else f"{name} ({units.get(name, '')})" for name in columns]
    rows = map(list, zip(*columns.values(), strict=True))
    return [about, [document.get(key) for key in about], [], header, *rows]


def _solaredge(document: Any) -> JsonRows:
    (kind,) = [key for key in document if key.startswith(("energy", "power"))]
    series = document[kind]
    meters = series.get("meters") or [{"type": "Production", "values": series["values"]}]
    by_time: dict[tuple[str, int], dict[str, Any]] = {}
    for meter in meters:
        seen: Counter[str] = Counter()  # an hour comes twice when summer time ends
        for reading in meter["values"]:
            seen[reading["date"]] += 1
            row = by_time.setdefault((reading["date"], seen[reading["date"]]), {})
            row[meter["type"]] = reading.get("value")
    names = [meter["type"] for meter in meters]
    header = ["date", *(f"{name} ({series['unit']})" for name in names)]
    rows = ([key[0], *map(row.get, names)] for key, row in by_time.items())
    return [[f"SolarEdge {kind}"], header, *rows]
