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

    document, stored = tomlkit.parse(strict_toml(text)), parse_toml(text)
    mark = secrets.token_hex(8)  # a line that gets this comment is struck out at the end
    for name, value in wanted.items():
        if value == stored.get(name):
            continue
        key = _spelling(document, name)
        if isinstance(value, list):
            tables = document.setdefault(key, tomlkit.aot())
            for index in reversed(range(len(tables))):
                _change(tables, index, stored[name][index], value[index], mark)
            for entry in value[len(stored.get(name, ())) :]:
                tables.append(_new_entry(entry, isinstance(tables, tomlkit.items.Array)))
        elif name in stored:
            _change(document, key, stored[name], value, mark)
        else:
            document[key] = value
    result = "".join(line for line in tomlkit.dumps(document).splitlines(True) if mark not in line)
    if _present(parse_toml(result)) != _present(wanted):
        raise UserError("site.toml is laid out in a way that this page cannot change; edit it")
    return result


def _change(parent: Any, key: str | int, stored: Entry, wanted: Entry | None, mark: str) -> None:
    from tomlkit.items import Table

    table = parent[key]
    if wanted is None and not (isinstance(table, Table) and not table.is_super_table()):
        del parent[key]
        return
    for name in stored.keys() - (wanted or {}).keys():
        del table[_spelling(table, name)]
    for name, value in (wanted or {}).items():
        if value != stored.get(name):
            _set(table, _spelling(table, name), value)
    if wanted is None:
        # Only its heading is struck out, as the comments under it may be about the next table.
        table.comment(mark)


def _set(table: Any, key: str, value: object) -> None:
    """A list of the same length is changed item by item, which keeps the comments inside it."""
    items = table.get(key)
    if isinstance(value, list) and isinstance(items, list) and len(items) == len(value):
        for index, item in enumerate(value):
            if items[index] != item:
                items[index] = item
    else:
        table[key] = value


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
    present = {
        name: [item for item in value if item is not None] if isinstance(value, list) else value
        for name, value in document.items()
    }
    return {name: value for name, value in present.items() if value not in (None, [])}
