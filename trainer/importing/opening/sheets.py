"""Opens text, workbooks and JSON as rows of text, within the limits."""

import csv
import io
import json
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

import openpyxl

from edge.errors import UserError
from edge.text.code_pages import proven_encoding
from edge.text.user_text import MB, encoding_of, read_text
from trainer.importing.opening.json_tables import json_table

LIMIT_BYTES, UNPACKED_LIMIT_BYTES, JSON_LIMIT_BYTES = 1024 * MB, 200 * MB, 100 * MB
LONGEST_LINE, MOST_COLUMNS = 100_000, 1000
FIRST_LINES, TAIL_BYTES = 200, 8192
ZIP_START, OLD_WORKBOOK_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
GZIP_START, PDF_START = b"\x1f\x8b", b"%PDF"
# Weather Underground puts it between its rows.
HTML_BREAK = "<br>"

Row = list[str]


@dataclass(frozen=True)
class Sheet:
    name: str
    form: str
    """For the user: the encoding and the separator, or the file's format."""
    rows: Iterator[Row]
    last_rows: tuple[Row, ...] = ()
    """The end of a text file, where notes may be."""
    guessed_code_page: str | None = None


def is_blank(row: Row) -> bool:
    return not "".join(row).strip()


def padded(row: Row, width: int) -> Row:
    return row + [""] * (width - len(row))


def first_bytes(path: Path) -> bytes:
    if not path.is_file():
        raise UserError("there is no such file; check the path")
    if path.stat().st_size > LIMIT_BYTES:
        raise UserError(f"it is larger than the limit of {LIMIT_BYTES // MB} MB; split it by year")
    with path.open("rb") as stream:
        return stream.read(4 * MB)


def open_sheets(path: Path) -> Iterator[Sheet]:
    start = first_bytes(path)
    if start.startswith(ZIP_START):
        yield from _workbook(path)
        return
    if start.startswith((OLD_WORKBOOK_START, GZIP_START, PDF_START)):
        raise UserError(
            "it is an old or locked workbook, compressed or a PDF; save it as CSV or xlsx"
        )
    encoding = encoding_of(start)
    guessed = None if encoding.startswith("utf") or proven_encoding(start) else encoding
    text = start[:MB].decode(encoding, "replace").lstrip("\ufeff")
    if not text.strip() or "\0" in text[:200]:
        raise UserError("it is empty, or not a table; export it as CSV or xlsx")
    if re.match(r"\s*(\{|\[\s*\{)", text):
        yield Sheet("", f"JSON, {encoding}", _json_rows(path), guessed_code_page=guessed)
        return
    lines = list(filter(str.strip, text.replace(HTML_BREAK, " ").splitlines()[:FIRST_LINES]))
    separator = _separator(lines)
    rows = (
        _spaced_rows(_lines(path, encoding))
        if separator == " "
        else _csv_rows(path, encoding, separator)
    )
    form, last_rows = (
        f"{encoding}, separated by {separator!r}",
        _last_rows(path, encoding, separator),
    )
    yield Sheet("", form, rows, last_rows, guessed)


def _last_rows(path: Path, encoding: str, separator: str) -> tuple[Row, ...]:
    with path.open("rb") as stream:
        mark = stream.read(2) if "16" in encoding else b""  # UTF-16 needs its byte order
        stream.seek(max(0, path.stat().st_size - TAIL_BYTES))
        lines = (mark + stream.read()).decode(encoding, "replace").splitlines()[1:]
    return tuple(
        next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines
    )


def _lines(path: Path, encoding: str) -> Iterator[str]:
    return chain.from_iterable(_blocks_of_lines(path, encoding))


def _blocks_of_lines(path: Path, encoding: str) -> Iterator[list[str]]:
    # A stray byte spoils only its own cell, which is then reported.
    with path.open(encoding=encoding, errors="replace", newline="") as stream:
        yield [stream.readline(LONGEST_LINE).lstrip("\ufeff")]
        while block := stream.read(LONGEST_LINE) + stream.readline(LONGEST_LINE):
            lines = io.StringIO(block.replace(HTML_BREAK, " "), newline="").readlines()
            if len(lines[-1]) >= LONGEST_LINE:
                raise UserError(f"a line is longer than the limit of {LONGEST_LINE:,} characters")
            yield list(map(_without_stray_quote, lines)) if '"' in block else lines


def _without_stray_quote(line: str) -> str:
    """One stray quotation mark in a row of data would swallow the rows after it."""
    is_stray = line.count('"') % 2 and re.match(r'"?\d', line)
    return line.replace('"', "") if is_stray else line


def _csv_rows(path: Path, encoding: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(_lines(path, encoding), delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise UserError(
            f"line {reader.line_num} is not valid CSV ({error}); check its quotation marks"
        ) from error


def _separator(lines: list[str]) -> str:
    """The first that cuts most lines alike. Commas come last, as they may be decimal."""
    for separator in "\t;|,":
        widths = Counter(
            len(next(csv.reader([line[:LONGEST_LINE]], delimiter=separator))) for line in lines
        )
        has_it = sum(count for width, count in widths.items() if width > 1)
        has_header = any(separator in line and re.search(r"[^\W\d_]{2}", line) for line in lines)
        if has_it > len(lines) / 2 and has_header:
            return separator
    return " "


def _spaced_rows(lines: Iterator[str]) -> Iterator[Row]:
    """Columns lined up with spaces. Each word of a header joins the column that it stands over."""
    word = re.compile(r"\d\d?:\d\d(?::\d\d)? ?[ap]m?\b|\S+", re.I)
    first_rows = list(islice(lines, FIRST_LINES))
    data = [line for line in first_rows if re.match(r"\s*\d+[-/.:]?\d", line)]
    ends = [found.end() for found in word.finditer(data[len(data) // 2])] if data else []
    for line in first_rows:
        words = list(word.finditer(line))
        if line in data or len(words) == len(ends) or not ends:
            yield [found[0] for found in words]
            continue
        cells = [""] * len(ends)
        for found in words:
            index = min(range(len(ends)), key=lambda p: abs(ends[p] - found.end() - 0.4))
            cells[index] = f"{cells[index]} {found[0]}".strip()
        yield cells
    yield from map(word.findall, lines)


def _workbook(path: Path) -> Iterator[Sheet]:
    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # they can be wrong, or huge
        try:
            for number, row in enumerate(sheet.iter_rows(values_only=True)):
                if number > 2**20 or len(row) > MOST_COLUMNS:
                    raise ValueError(f"it has over {MOST_COLUMNS} columns or 2^20 rows")
                yield list(map(_cell_text, row))
        except Exception as error:  # the library raises whatever its XML makes it
            raise UserError(f"the sheet cannot be read ({error}); save it as CSV") from error

    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and charts
        try:
            unpacked = sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist())
            is_small = unpacked <= UNPACKED_LIMIT_BYTES
            book = (
                openpyxl.load_workbook(stream, read_only=True, data_only=True) if is_small else None
            )
        except Exception as error:
            raise UserError(
                "it is a damaged workbook or another archive; save it as CSV or xlsx"
            ) from error
        if book is None:
            raise UserError(
                f"unpacked, it is over the limit of {UNPACKED_LIMIT_BYTES // MB} MB; save it as CSV"
            )
        for sheet in book.worksheets:
            yield Sheet(sheet.title if len(book.worksheets) > 1 else "", "xlsx", rows(sheet))


def _cell_text(value: object) -> str:
    if isinstance(value, time):
        value = timedelta(
            hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6
        )
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, float):
        # The extra zero proves that the point is decimal.
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value).removesuffix(".0"))
    return "" if value is None else str(value)


def _json_rows(path: Path) -> Iterator[Row]:
    try:
        table = json_table(json.loads(read_text(path, JSON_LIMIT_BYTES)))
        return iter([[_cell_text(cell) for cell in row] for row in table])
    except json.JSONDecodeError as error:
        raise UserError(f"it is not valid JSON ({error}); download it again") from error
    except (
        LookupError,
        TypeError,
        AttributeError,
        ValueError,
        RecursionError,
        StopIteration,
    ) as error:
        raise UserError(
            "its JSON is neither a known service's nor a list of rows; export CSV"
        ) from error


def plain(header: str) -> str:
    """The form in which headers are compared: lower case, with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", header).casefold().split())
