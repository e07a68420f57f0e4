"""Weather models' GRIB files: one finding for each source, with what was taken and left out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import isnan
from pathlib import Path
from textwrap import wrap

from edge.errors import UserError
from edge.site.settings import Site
from firmware_bridge.quantities import GLOSSARY
from trainer.importing.file_findings import Findings
from trainer.importing.grib.decoder_process import decode_field
from trainer.importing.grib.fields import DamagedMessageError, Field, OutsideGridError, Unused
from trainer.importing.grib.hourly_runs import (
    has_a_reference_time_per_step,
    hourly_runs,
    is_at_sea_level,
    preferred,
    seems_a_forecast,
)
from trainer.importing.grib.messages import split_messages
from trainer.importing.grib.parameters import EAST, NORTH
from trainer.importing.options import Options

MOST_NAMED = 5
LINE_WIDTH = 96


@dataclass
class _File:
    path: Path
    fields: list[Field]
    unused: list[Unused]
    damaged: list[int]
    """The numbers of those messages, from 1."""


def read_gribs(site: Site, paths: Sequence[Path], options: Options) -> list[Findings]:
    """All files together, since one's sums may run on from another's."""
    files = [_read_file(site, path) for path in paths]
    sources = sorted({field.source for file in files for field in file.fields})
    if not sources:
        raise _nothing_useful(files)
    if options.source and len(sources) > 1:
        raise UserError(
            f"--source gives one name, but the GRIB files are from {' and '.join(sources)}; "
            "leave it out, or import each one's files apart"
        )
    results = [_read_source(site, source, files, options) for source in sources]
    unused = [unused for file in files for unused in file.unused if unused.source not in sources]
    results[0].facts += _listed(
        "Left out", (f"{skipped.label} of {skipped.source}" for skipped in unused)
    )
    results[0].guesses += [_damage(file) for file in files if file.damaged]
    return results


def _read_file(site: Site, path: Path) -> _File:
    file, outside = _File(path, fields=[], unused=[], damaged=[]), []
    for number, content in enumerate(split_messages(path), start=1):
        try:
            decoded = content and decode_field(content, site)
        except DamagedMessageError:
            decoded = None
        except OutsideGridError:
            outside.append(number)
            continue
        if isinstance(decoded, Unused):
            file.unused.append(decoded)
        elif not decoded:
            file.damaged.append(number)
        elif flaw := _flaw(decoded):
            file.unused.append(Unused(decoded.source, f"{decoded.label} ({flaw})"))
        elif decoded.hours or not decoded.parameter.is_sum:
            file.fields.append(decoded)
    if outside and not file.fields:
        raise UserError(f"{path}: its grid does not cover the site; download the site's region")
    file.damaged = sorted(file.damaged + outside)
    return file


def _flaw(field: Field) -> str | None:
    if isnan(field.value):
        return "steps with no value at the site"
    column, value = field.parameter.column, field.value
    if column in (EAST, NORTH):
        column, value = "wind_ms", abs(value)
    limits = GLOSSARY[column]
    if field.parameter.is_sum:
        value /= max(field.hours, 1)
    # Packing may round a value just past its limit.
    is_possible = limits.lowest - 1 <= value <= limits.highest + 1
    return None if is_possible else "steps with an impossible value"


def _read_source(site: Site, source: str, files: list[_File], options: Options) -> Findings:
    paths = [file.path for file in files if any(field.source == source for field in file.fields)]
    label = f"{paths[0]} and others" if len(paths) > 1 else str(paths[0])
    found = Findings(label, "GRIB", options=options, source=source)
    fields = []
    for file in files:
        if own := [field for field in file.fields if field.source == source]:
            fields += _with_issue_times(site, own, file.path, found)
    taken = _with_whole_winds(preferred(fields))
    if not taken:
        raise UserError(f"{found.label}: it has only one of the wind's two parts; download both")
    found.runs = hourly_runs(site, taken)
    distance_km = max(field.distance_km for field in taken)
    found.facts[:0] = [
        f"Source: {source}. The nearest grid point is {distance_km:.0f} km away. Zone: UTC",
        *dict.fromkeys(f"Taken: {_meaning(site, field)}" for field in taken),
    ]
    spare = {field.label for field in fields} - {field.label for field in taken}
    unused = [unused.label for file in files for unused in file.unused if unused.source == source]
    found.facts += _listed(
        "Left out", [*(f"{name} (not needed)" for name in sorted(spare)), *unused]
    )
    found.leave_out("fields that repeat a step with another value", _count_rivals(taken))
    return found


def _with_issue_times(site: Site, fields: list[Field], path: Path, found: Findings) -> list[Field]:
    """One file's fields, each with its run's issue as its reference time."""
    if not has_a_reference_time_per_step(fields):
        return fields
    references_s = {field.reference_s for field in fields}
    shape = f"each of the {len(references_s)} steps of {path.name} has its own reference time"
    issued_s = found.options.issued_s
    if issued_s is None and not seems_a_forecast(fields, path.stat().st_mtime):
        found.guesses.append(
            f"{shape}, and they are read as analyses; if they are one forecast, give --issued"
        )
        return fields
    issued_s = min(references_s) if issued_s is None else issued_s
    found.facts.append(f"One run, issued {site.iso(issued_s)}: {shape}")
    return [replace(field, reference_s=issued_s) for field in fields]


def _with_whole_winds(fields: list[Field]) -> list[Field]:
    """One part of the wind says nothing without the other."""
    if {EAST, NORTH} <= {field.parameter.column for field in fields}:
        return fields
    return [field for field in fields if field.parameter.column not in (EAST, NORTH)]


def _count_rivals(fields: list[Field]) -> int:
    """As an ensemble's members are. The first of them is used."""
    values = defaultdict(set)
    for field in fields:
        values[field.parameter, field.reference_s, field.start_s, field.end_s].add(
            round(field.value, 3)
        )
    return sum(len(rivals) - 1 for rivals in values.values())


def _meaning(site: Site, field: Field) -> str:
    column = field.parameter.column
    if column in (EAST, NORTH):
        column = "wind_ms and wind_deg"
    elif is_at_sea_level(field.parameter):
        column += f", brought to {site.altitude_m:g} m"
    return f"{field.label} as {column}"


def _listed(title: str, names: Iterable[str]) -> list[str]:
    listing = "; ".join(dict.fromkeys(names))
    return wrap(f"{title}: {listing}", LINE_WIDTH, subsequent_indent="  ") if listing else []


def _damage(file: _File) -> str:
    numbers = ", ".join(map(str, file.damaged[:MOST_NAMED]))
    if len(file.damaged) > MOST_NAMED:
        numbers += f" and {len(file.damaged) - MOST_NAMED:,} more"
    return (
        f"{file.path.name} has messages that are damaged or miss the site, which are left out "
        f"(number {numbers}); download it again"
    )


def _nothing_useful(files: list[_File]) -> UserError:
    for file in files:
        if file.damaged:
            return UserError(f"{file.path} is damaged; download it again")
    names = list(dict.fromkeys(unused.label for file in files for unused in file.unused))
    only = f", only {', '.join(names[:MOST_NAMED])}" if names else ""
    return UserError(
        f"{files[0].path} has no surface temperature, humidity, pressure, wind, cloud, rain or "
        f"sunlight{only}; download those"
    )
