"""KMA's archive of village forecasts: one variable a file, in UTC, with `Start` lines."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pandas as pd

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.text.numbers import spelled_number
from trainer.importing.file_findings import Findings
from trainer.importing.headers.column_choice import OWN_NAME
from trainer.importing.opening.sheets import Row, is_blank

VARIABLES = {
    "하늘상태": "sky_code",
    "강수확률": "rain_chance_pct",
    "강수형태": "rain_code",
    "최고기온": "highest_temp_c",
    "최저기온": "lowest_temp_c",
    "기온": "temp_c",
    "습도": "humidity_pct",
    "풍속": "wind_ms",
    "풍향": "wind_deg",
    "강수": "rain_sum_mm",
    "적설": "snow_sum_cm",
}
MISSING_BELOW = -49
SKY_CODES = {1, 2, 3, 4}


def is_archive(first_rows: list[Row]) -> bool:
    return any(
        re.search(r"format\W+day\W+hour\W+forecast", " ".join(row), re.I) for row in first_rows
    )


def read_archive(rows: Iterable[Row], file_name: str, found: Findings) -> None:
    found.kind, found.source, found.headers = "KMA forecast archive", "kma", ("value",)
    values = _read_values(rows, found)
    if len(values) <= 4 * found.left_out.total():
        raise UserError(
            "it has no 'Start' line, or its rows are not day, hour, forecast and value; "
            "download it again"
        )
    variable = _variable(file_name, values.values(), found)
    found.facts += [f"'value' → {variable}", "Zone: UTC"]
    found.runs = pd.Series(values, name=variable).to_frame()


def _read_values(rows: Iterable[Row], found: Findings) -> dict[tuple[int, int], float]:
    """By issue time and the time forecast. A `Start` line gives the month of the rows below."""
    year_and_month, values = None, {}
    read_number = cache(spelled_number)  # a few dozen texts fill the whole file
    for row in rows:
        if start := re.search(r"start\W+(\d{4})(\d\d)\d\d", " ".join(row), re.I):
            year_and_month = int(start[1]), int(start[2])
        elif year_and_month and not is_blank(row):
            numbers = map(read_number, row[:4])
            try:
                day, clock, lead_h, value = (
                    number.value if number else np.nan for number in numbers
                )
                hour, minute = divmod(int(clock), 100)
                issued = datetime(*year_and_month, int(day), hour, minute, tzinfo=UTC)
                issued_s = int(issued.timestamp())
                time_s = issued_s + HOUR_S * int(lead_h)
            except (ValueError, OverflowError):
                found.leave_out("rows that are no forecast", 1, ",".join(row))
            else:
                values[issued_s, time_s] = value if value > MISSING_BELOW else np.nan
    return values


def _variable(file_name: str, values: Iterable[float], found: Findings) -> str:
    """From the flag, else the file's name, else its values."""
    name = unicodedata.normalize("NFC", file_name)
    variable = found.options.columns.get("value", "").partition(":")[0]
    variable = variable or next((VARIABLES[word] for word in VARIABLES if word in name), "")
    if not variable and {value for value in values if value >= 0} <= SKY_CODES:
        variable = "sky_code"
        found.guesses.append(
            "its values are read as sky_code; if that is wrong, give --column value=NAME"
        )
    if not re.fullmatch(OWN_NAME, variable):
        raise UserError(
            "its name does not say what it forecasts; give it, as in --column value=temp_c"
        )
    return variable
