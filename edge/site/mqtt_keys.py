"""The `[mqtt]` table of `site.toml`. No message repeats a value that could hold the password."""

import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from edge.errors import UserError
from edge.site.settings import Mqtt
from edge.text.toml_schema import Secret, Table

MQTT_PORT = 1883
ADDRESS = re.compile(
    r"(?:(?:mqtt|tcp)://)?(?:(?P<user>[^:/]*)(?::(?!//)(?P<password>.*))?@)?"
    r"(?P<host>(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?|\[[0-9a-f:.]+\])(?::(?P<port>\d{1,5}))?/?",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class Topic:
    required: bool = False
    expected: str = 'a topic of up to 200 characters without + # or $, like "sunstead/isle"'

    def accept(self, value: object) -> str | None:
        topic = value.strip().strip("/") if isinstance(value, str) else ""
        is_plain = topic.isprintable() and re.fullmatch(r"[^+#$]{1,200}", topic)
        return topic if is_plain else None


MQTT = Table(
    "mqtt",
    {
        "address": Secret(required=True, longest=1000),
        "user": Secret(),
        "password": Secret(),
        "topic_prefix": Topic(),
        "discovery_prefix": Topic(),
    },
)


def mqtt_settings(entry: dict[str, Any]) -> Mqtt:
    found = ADDRESS.fullmatch(entry.pop("address").strip())
    port = int(found["port"] or MQTT_PORT) if found else 0
    if not found or not 0 < port < 65536:
        raise UserError(
            'address in [mqtt] is not a broker\'s; write it like "mqtt://192.168.1.20:1883" '
            "(TLS and WebSockets are not supported)"
        )
    for key in ("user", "password"):
        if found[key] and key in entry:
            raise UserError(f"[mqtt] gives the {key} twice; take it out of the address")
        if found[key]:
            entry[key] = unquote(found[key])
    if "password" in entry and "user" not in entry:
        raise UserError("[mqtt] has a password but no user; add the user, or remove the password")
    return Mqtt(found["host"].strip("[]"), port, **entry)
