"""Writing new values into the text of `site.toml`, leaving its comments and layout alone."""

import secrets
from collections.abc import Mapping
from typing import Any

from edge.errors import UserError
from edge.text.toml_text import parse_toml, strict_toml

Entry = dict[str, Any]


def edited(text: str, wanted: Mapping[str, Any]) -> str:
    """`wanted` is `parse_toml(text)` with changes; None stands in the place of a removed table."""
    import tomlkit  # here, so that a daemon whose settings nobody edits does not pay its memory

    document, held, mark = tomlkit.parse(strict_toml(text)), parse_toml(text), secrets.token_hex(8)
    for name, value in wanted.items():
        if value == held.get(name):
            continue
        key = _spelling(document, name)
        if isinstance(value, list):
            tables = document.setdefault(key, tomlkit.aot())
            for place in reversed(range(len(tables))):
                _change(tables, place, held[name][place], value[place], mark)
            for entry in value[len(held.get(name, ())) :]:
                tables.append(_new_entry(entry, isinstance(tables, tomlkit.items.Array)))
        elif name in held:
            _change(document, key, held[name], value, mark)
        else:
            document[key] = value
    result = "".join(line for line in tomlkit.dumps(document).splitlines(True) if mark not in line)
    if _present(parse_toml(result)) != _present(wanted):
        raise UserError("site.toml is laid out in a way that this page cannot change; edit it")
    return result


def _change(parent: Any, key: str | int, held: Entry, wanted: Entry | None, mark: str) -> None:
    from tomlkit.items import Table

    table = parent[key]
    if wanted is None and not (isinstance(table, Table) and not table.is_super_table()):
        del parent[key]
        return
    for name in held.keys() - (wanted or {}).keys():
        del table[_spelling(table, name)]
    for name, value in (wanted or {}).items():
        if value != held.get(name):
            table[_spelling(table, name)] = value
    if wanted is None:
        # Only its heading is struck out, as the comments under it may be about the next table.
        table.comment(mark)


def _new_entry(entry: Entry, is_inline: bool) -> Any:
    import tomlkit

    table = tomlkit.inline_table() if is_inline else tomlkit.table()
    table.update(entry)
    if not is_inline:
        table.trivia.indent = "\n"
    return table


def _spelling(table: Mapping[str, Any], name: str) -> str:
    return next((key for key in table if key.lower() == name), name)


def _present(document: Mapping[str, Any]) -> Entry:
    kept = {
        name: [item for item in value if item is not None] if isinstance(value, list) else value
        for name, value in document.items()
    }
    return {name: value for name, value in kept.items() if value not in (None, [])}
