"""What the stick's two clock files have in common: their format, and values fit for SQLite."""

import json
from pathlib import Path
from typing import Any

FORMAT = 1


def document_content(**fields: object) -> bytes:
    return json.dumps({"format": FORMAT, **fields}).encode()


def parse_document(content: bytes) -> Any:
    document = json.loads(content)
    if document["format"] != FORMAT:
        raise ValueError
    return document


def checked_integer(value: object, limit: int = 2**63) -> int:
    if not isinstance(value, int) or abs(value) >= limit:
        raise ValueError
    return value


def checked_text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value.encode().decode()  # SQLite takes no lone surrogate


def left_out(path: Path) -> str:
    return f"{path} is damaged or of a newer format, and is left out; sync the stick again"
