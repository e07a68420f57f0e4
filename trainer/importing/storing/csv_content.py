"""Writes the CSV files of neighbours and forecasts."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence


def csv_content(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    return re.sub(r"^(?=[-=+@\t\r'])", "'", str(value))  # a name must not become a formula
