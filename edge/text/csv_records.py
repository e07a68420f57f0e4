"""Splits CSV text into records, so that a stray quotation mark costs only its own line."""

import csv
from collections import deque
from collections.abc import Iterator


def csv_records(
    lines: Iterator[str], separator: str, width: int, first_line: int
) -> Iterator[tuple[int, list[str] | None]]:
    """Each record's line number and cells; None for the cells of one that is not valid CSV."""
    taken: list[str] = []
    put_back: deque[str] = deque()

    def feed() -> Iterator[str]:
        while line := put_back.popleft() if put_back else next(lines, ""):
            taken.append(line)
            yield line

    number = first_line
    while True:
        try:
            for cells in csv.reader(
                feed(), delimiter=separator, skipinitialspace=True, strict=True
            ):
                if len(taken) > 1 and _are_whole_rows(taken, separator, width):
                    break
                yield number, cells
                number += len(taken)
                taken.clear()
            else:
                return
        except csv.Error:
            pass  # as after the break: give up the record's first line, and read on from its second
        yield number, None
        number += 1
        put_back.extendleft(reversed(taken[1:]))
        taken.clear()


def _are_whole_rows(lines: list[str], separator: str, width: int) -> bool:
    """Two stray marks can enclose rows, which a remark of several lines does not."""
    return all(line.count(separator) >= width - 1 for line in lines if line.strip())
