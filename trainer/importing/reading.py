"""Reads each file by its kind, and says what was understood."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

import numpy as np

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.site.settings import Site
from edge.text.user_text import MB, closest, quoted
from trainer.importing.body import MOST_ROWS, too_large
from trainer.importing.findings import Findings, Options
from trainer.importing.grib import read_gribs
from trainer.importing.grib_messages import is_grib
from trainer.importing.kma_archive import is_archive, read_archive
from trainer.importing.layout import NoTableError, find_layout
from trainer.importing.memory import Memory
from trainer.importing.sheets import Row, Sheet, first_bytes, open_sheets
from trainer.importing.table import read_table
from trainer.importing.vocabulary import plain
from trainer.importing.weather_downloads import epw_as_table, is_epw


@contextmanager
def _about(label: str) -> Iterator[None]:
    gc.disable()  # it would search millions of short-lived rows for cycles, in vain
    try:
        yield
    except UserError as error:
        raise UserError(f"{label}: {error}") from error
    finally:
        gc.enable()


def read_files(
    site: Site, paths: Sequence[Path], options: Options, memory: Memory
) -> list[Findings]:
    results, gribs = [], []
    for path in paths:
        with _about(str(path)):
            if is_grib(first_bytes(path)):
                gribs.append(path)
            else:
                results += _read_sheets(site, path, options, memory)
    if gribs:
        results += read_gribs(site, gribs, options)
    headers = {header for each in results for header in each.headers}
    for header in options.columns:
        if header not in headers and not header.startswith("#"):
            raise no_such_header(header, headers)
    return results


def no_such_header(header: str, headers: set[str]) -> UserError:
    guess = closest(header, headers)
    mend = f"did you mean {quoted(guess)}?" if guess else f"there are {quoted(sorted(headers))}"
    return UserError(f"--column: no file has the header {quoted(header)}; {mend}")


def _read_sheets(site: Site, path: Path, options: Options, memory: Memory) -> list[Findings]:
    if path.stat().st_size > 16 * MB:
        with path.open("rb") as stream:
            if (
                sum(block.count(b"\n") for block in iter(lambda: stream.read(MB), b""))
                > MOST_ROWS + 1000
            ):
                raise too_large()
    results, skipped = [], []
    for sheet in open_sheets(path):
        found = Findings(
            f"{path}, sheet {quoted(sheet.name)}" if sheet.name else str(path), options=options
        )
        found.source = path.name.partition(".")[0]
        try:
            _read_sheet(site, sheet, path, memory, found)
        except NoTableError:
            if not sheet.name:
                raise
            skipped.append(sheet.name)
            continue
        found.kind += f" ({sheet.form})"
        results.append(found)
    if not results:
        raise UserError(
            "none of its sheets holds a table with times; check that it is the right file"
        )
    results[0].guesses += [
        f"sheet {quoted(name)} holds no table with times, and is left out" for name in skipped
    ]
    return results


def _read_sheet(site: Site, sheet: Sheet, path: Path, memory: Memory, found: Findings) -> None:
    head = list(islice(sheet.rows, 20))
    if is_archive(head):
        return read_archive(chain(head, sheet.rows), path.name, found)
    rows: Iterator[Row] = chain(head, sheet.rows)
    if is_epw(head):
        rows = epw_as_table(rows)
    layout = find_layout(rows, {*found.options.columns, *memory.named_headers()}, sheet.last_rows)
    found.headers = tuple(map(plain, layout.headers))
    found.options = memory.recall(found.options, found)
    return read_table(site, layout, found)


def described(site: Site, found: Findings) -> list[str]:
    lines = list(found.facts)
    for name, history in list(found.hours.items())[:5]:
        counts = {q: int(np.isfinite(v).sum()) for q, v in history.columns.items()}
        known = np.flatnonzero(history.has_any_value())
        gaps_h = np.diff(known) - 1
        gaps = "no gaps"
        if gaps_h.any():
            longest_s = history.start_s + HOUR_S * (known[gaps_h.argmax()] + 1)
            gaps = (
                f"gaps: {(gaps_h > 0).sum()}, the longest {gaps_h.max()} h from "
                f"{site.iso(longest_s)}"
            )
        lines.append(
            f"{f'Station {quoted(name)}: ' * bool(name)}{site.iso(history.start_s)} to "
            f"{site.iso(history.end_s)}; {gaps}"
        )
        lines.append("Hours: " + ", ".join(f"{q} {count:,}" for q, count in counts.items()))
    lines += [f"… and {len(found.hours) - 5} more stations"] * (len(found.hours) > 5)
    if found.runs is not None:
        issued_s, times_s = (found.runs.index.get_level_values(level) for level in (0, 1))
        lines.append(
            f"Runs: {issued_s.nunique()}, for {site.iso(times_s.min())} to "
            f"{site.iso(times_s.max())}"
        )
    lines += [f"Positions of {len(found.places)} stations"] * bool(found.places)
    for reason, count in found.left_out.items():
        example = found.examples[reason]
        lines.append(f"Left out: {count:,} {reason}" + f", like {quoted(example)}" * bool(example))
    return [f"{found.label}: {found.kind}", *(f"  {line}" for line in lines)]
