"""The way into the importer: reads each file by its kind."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

from edge.errors import UserError
from edge.site.settings import Site
from edge.text.code_pages import WESTERN
from edge.text.user_text import MB, closest, quoted
from trainer.importing.file_findings import Findings
from trainer.importing.grib.messages import is_grib
from trainer.importing.grib.sources import read_gribs
from trainer.importing.headers.reshaping import has_times_across, with_times_down
from trainer.importing.headers.table_finder import NoTableError, find_table, lacks_data
from trainer.importing.hourly.kma_archive import is_archive, read_archive
from trainer.importing.opening.epw import epw_as_table, is_epw
from trainer.importing.opening.sheets import (
    FIRST_LINES,
    Row,
    Sheet,
    first_bytes,
    open_sheets,
    plain,
)
from trainer.importing.options import Options
from trainer.importing.read_table import NoQuantityError, read_table
from trainer.importing.remembered_options import RememberedOptions
from trainer.importing.rows.row_parser import MOST_ROWS, too_large

# Counting the lines of a smaller file would not refuse it much sooner than reading it does.
COUNTED_FROM_BYTES = 16 * MB
IF_GARBLED = "if that is the wrong encoding, save the file as UTF-8"


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(f"{path}: {error}") from error


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """It would search millions of short-lived rows for cycles, in vain."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _count_lines(path: Path) -> int:
    with path.open("rb") as stream:
        return sum(block.count(b"\n") for block in iter(lambda: stream.read(MB), b""))


def column_meanings(texts: Sequence[str]) -> dict[str, str]:
    """From the texts of `--column`."""
    meanings = {}
    for text in texts:
        header, equals_sign, meaning = text.rpartition("=")
        if not equals_sign or not meaning.strip():
            raise UserError(
                f"--column {quoted(text)} lacks its meaning; write it like 'Output=power_kw:W'"
            )
        meanings[plain(header)] = meaning.strip()
    return meanings


def read_files(
    site: Site, paths: Sequence[Path], options: Options, remembered: RememberedOptions
) -> list[Findings]:
    results, gribs = [], []
    for path in paths:
        with _blaming(path), _without_garbage_collection():
            if is_grib(first_bytes(path)):
                gribs.append(path)
            else:
                results += read_sheets(site, path, options, remembered)
    if gribs:
        results += read_gribs(site, gribs, options)
    headers = {header for found in results for header in found.headers}
    for header in options.columns:
        if header not in headers and not header.startswith("#"):
            raise _no_such_header(header, headers)
    return results


def _no_such_header(header: str, headers: set[str]) -> UserError:
    guess = closest(header, headers)
    mend = f"did you mean {quoted(guess)}?" if guess else f"there are {quoted(sorted(headers))}"
    return UserError(f"--column: no file has the header {quoted(header)}; {mend}")


def read_sheets(
    site: Site, path: Path, options: Options, remembered: RememberedOptions
) -> list[Findings]:
    if path.stat().st_size > COUNTED_FROM_BYTES and _count_lines(path) > MOST_ROWS + 1000:
        raise too_large()
    results, skipped, unknown = [], [], list[NoQuantityError]()
    for sheet in open_sheets(path):
        found = Findings(
            f"{path}, sheet {quoted(sheet.name)}" if sheet.name else str(path), options=options
        )
        found.path, found.source = path, path.name.partition(".")[0]
        try:
            with _suspecting_code_page(sheet):
                _read_sheet(site, sheet, path, remembered, found)
        except NoTableError:
            if not sheet.name:
                raise
            skipped.append(f"sheet {quoted(sheet.name)} holds no table with times, and is left out")
            continue
        except NoQuantityError as error:
            unknown.append(error)
            skipped.append(f"sheet {quoted(sheet.name)} is left out: {error}")
            continue
        found.kind += f" ({sheet.form})"
        _note_guessed_code_page(sheet, found)
        results.append(found)
    if not results and unknown:
        raise unknown[0]
    if not results:
        raise UserError(
            "none of its sheets holds a table with times; check that it is the right file"
        )
    results[0].guesses += skipped
    return results


@contextmanager
def _suspecting_code_page(sheet: Sheet) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        if sheet.guessed_code_page in (None, WESTERN):
            raise
        raise UserError(
            f"{error}. Its text is read as {sheet.guessed_code_page}; {IF_GARBLED}"
        ) from error


def _note_guessed_code_page(sheet: Sheet, found: Findings) -> None:
    """Western headers often have an accent or a degree sign, which is no cause for doubt."""
    names = [*found.hours, *found.positions]
    if sheet.guessed_code_page != WESTERN:
        names += found.headers
    foreign = next((name for name in names if not name.isascii()), None)
    if sheet.guessed_code_page and foreign:
        found.guesses.append(
            f"its text is read as {sheet.guessed_code_page}, which gives {quoted(foreign)}; "
            f"{IF_GARBLED}"
        )


def _read_sheet(
    site: Site, sheet: Sheet, path: Path, remembered: RememberedOptions, found: Findings
) -> None:
    first_rows, rows = _peek(sheet.rows, 20)
    if is_archive(first_rows):
        read_archive(rows, path.name, found)
        return
    if is_epw(first_rows):
        rows = epw_as_table(rows)
    elif first_rows and has_times_across(first_rows[0]):
        rows = with_times_down(rows)
    first_rows, rows = _peek(rows, FIRST_LINES)
    try:
        named = {*found.options.columns, *remembered.named_headers()}
        table = find_table(rows, named, sheet.last_rows)
        found.headers = tuple(map(plain, table.headers))
        found.options = remembered.recall(found.options, found)
        read_table(site, table, found)
    except UserError as error:
        # With no data, the notes above the header pass for the table, and the cause given is false.
        if len(first_rows) < FIRST_LINES and lacks_data(first_rows):
            raise NoTableError(
                "it has a header but no rows of data; export a period that has some"
            ) from error
        raise


def _peek(rows: Iterator[Row], count: int) -> tuple[list[Row], Iterator[Row]]:
    """The first rows, and all rows from the start again."""
    first_rows = list(islice(rows, count))
    return first_rows, chain(first_rows, rows)
