"""KMA's archive of village forecasts: one variable a file, in UTC, with `Start` lines."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from edge.clock import HOUR_S
from edge.errors import UserError
from edge.text.numbers import spelled_number
from trainer.importing.findings import Findings
from trainer.importing.sheets import Row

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


def is_archive(head: list[Row]) -> bool:
    return any(re.search(r"format\W+day\W+hour\W+forecast", " ".join(row), re.I) for row in head)


def read_archive(rows: Iterable[Row], file_name: str, found: Findings) -> None:
    found.kind, found.source, found.headers = "KMA forecast archive", "kma", ("value",)
    month, table = None, {}
    for row in rows:
        if start := re.search(r"start\W+(\d{4})(\d\d)\d\d", " ".join(row), re.I):
            month = int(start[1]), int(start[2])
        elif month and "".join(row).strip():
            numbers = [spelled_number(cell) for cell in row[:4]]
            try:
                day, clock, lead_h, value = (each.value if each else np.nan for each in numbers)
                issued_s = int(
                    datetime(*month, int(day), *divmod(int(clock), 100), tzinfo=UTC).timestamp()
                )
                table[issued_s, issued_s + HOUR_S * int(lead_h)] = (
                    value if value > MISSING_BELOW else np.nan
                )
            except (ValueError, OverflowError):
                found.leave_out("rows that are no forecast", 1, ",".join(row))
    if len(table) <= 4 * found.left_out.total():
        raise UserError(
            "it has no 'Start' line, or its rows are not day, hour, forecast and value; "
            "download it again"
        )
    name = unicodedata.normalize("NFC", file_name)
    variable = found.options.columns.get("value", "").partition(":")[0]
    variable = variable or next((v for word, v in VARIABLES.items() if word in name), "")
    if not variable and {v for v in table.values() if v > 0 or v == 0} <= {1, 2, 3, 4}:
        variable = "sky_code"
        found.guesses.append(
            "its values are read as sky_code; if that is wrong, give --column value=NAME"
        )
    if not re.fullmatch(r"[a-z]\w{0,31}", variable):
        raise UserError(
            "its name does not say what it forecasts; give it, as in --column value=temp_c"
        )
    found.facts += [f"'value' → {variable}", "Zone: UTC"]
    found.runs = pd.Series(table, name=variable).to_frame()
