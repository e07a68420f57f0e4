"""Takes impossible values out of a weather file's column, and says where they stood."""

import numpy as np

from edge.arrays import FloatArray
from edge.hourly.cleaning import in_range
from edge.text.csv_table import CsvTable


def possible_values(
    table: CsvTable, name: str, values: FloatArray, lines: FloatArray
) -> FloatArray:
    """`lines` holds the line of each value. The caller reports the table's mistakes afterwards."""
    possible = in_range(name, values)
    for row in np.flatnonzero(np.isnan(possible) & ~np.isnan(values)):
        remark = f"{name} {values[row]:g} is impossible; check its unit (the cell is left out)"
        table.bad_rows.note(int(lines[row]), remark)
    return possible
