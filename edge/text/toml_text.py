"""TOML as it comes back from Notepad, a word processor or a spreadsheet."""

import re
import tomllib
from contextlib import suppress
from typing import Any

from edge.errors import UserError


def parse_toml(text: str) -> dict[str, Any]:
    """Keys and headings may be in any letter case."""
    try:
        return _in_lower_case(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        with suppress(ValueError, RecursionError):
            return _in_lower_case(tomllib.loads("\n".join(map(_mended, text.split("\n")))))
        raise UserError(
            f"not valid TOML: {str(error)[:200]}; write each key once, as key = value, "
            'with text in straight "quotes" and a point in decimals'
        ) from error


def strict_toml(text: str) -> str:
    """A text that `parse_toml` accepts, as any other reader of TOML would."""
    try:
        tomllib.loads(text)
    except ValueError:
        return "\n".join(map(_mended, text.split("\n")))
    return text


def _mended(line: str) -> str:
    line = re.sub("[\u00a0\u202f\u3000]", " ", line).replace("\u200b", "").strip().rstrip(",;\t ")
    if re.fullmatch(r'"(?:[^"]|"")*"', line):  # a spreadsheet's cell
        line = line[1:-1].replace('""', '"')
    if '"' not in line:
        line = re.sub("[“”„]", '"', line)
    line = re.sub(r"^([^\"=]*= *)[−–]", r"\1-", line)
    return re.sub(r"^([^\"=]*= *-?\d+),(\d\d?|\d{4,})(?= *(?:#|$))", r"\1.\2", line)


def _in_lower_case(table: dict[str, Any]) -> dict[str, Any]:
    def inner(value: Any) -> Any:
        if isinstance(value, list):
            return [inner(item) for item in value]
        return _in_lower_case(value) if isinstance(value, dict) else value

    lower = {key.lower(): inner(value) for key, value in table.items()}
    if len(lower) < len(table):
        raise ValueError("a key is given twice, in different letter case")
    return lower
