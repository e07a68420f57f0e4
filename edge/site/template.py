"""The commented `site.toml` of a new site."""

import json
from collections.abc import Mapping

from edge.site.settings_file import FORMAT

TEMPLATE = """\
# Sunstead's settings for one site. A line that starts with # is a comment.
# A running 'sunstead run' takes up a change by itself.
format = {format}

[site]
{name}
# Decimal degrees. South and west are negative.
{latitude}
{longitude}
# Height above the sea.
{altitude_m}
# A region and city, such as "Asia/Seoul".
{timezone}
# The most that the solar plant can give.
{capacity_kw}
# Optional: the panels' slope (0 is flat) and direction (90 is east, 180 south).
{tilt_deg}
{azimuth_deg}

# One [[device]] for each inverter and sensor. Remove the # from an example, fill in
# its address, and check it with 'sunstead probe'.

# [[device]]
# name = "inverter"
# profile = "sunspec"
# address = "tcp://192.168.1.50:502"
# unit = 1

# [[device]]
# name = "village meter"
# profile = "eastron-sdm630"
# address = "/dev/serial/by-id/usb-your-rs485-adapter"
# unit = 2
# role = "load"

# [[device]]
# name = "weather"
# profile = "line"
# address = "/dev/serial/by-id/usb-your-adapter"

# For the generator plan. Leave out what the site does not have.

# [battery]
# capacity_kwh = 400
# power_kw = 100
# min_soc_pct = 20

# [[generator]]
# name = "diesel"
# rated_kw = 80
# min_run_h = 2
# quiet_hours = "23:00-05:00"
# start = "manual"  # Started by hand. Leave out if it starts by itself.
# attended_hours = "06:00-22:00"  # When somebody can start or stop it.

# With no load meter: one number, or a list of 24 that starts at midnight.
# [load]
# daily_kw = 30

# [tank]
# reserve_l = 500
# delivery_days = 14

# To publish to an MQTT broker, such as Home Assistant's. The login never goes on a stick.
# [mqtt]
# address = "mqtt://192.168.1.20:1883"
# user = "sunstead"
# password = "the broker's password"
"""
EXAMPLES = {"tilt_deg": 30, "azimuth_deg": 180}


def render_settings(values: Mapping[str, str | float | None]) -> str:
    """The file for these `[site]` values. An optional one that is None stays a comment."""
    lines = {key: f"# {key} = {example}" for key, example in EXAMPLES.items()}
    lines |= {key: f"{key} = {_toml(value)}" for key, value in values.items() if value is not None}
    return TEMPLATE.format(format=FORMAT, **lines)


def _toml(value: str | float) -> str:
    if isinstance(value, str):
        # JSON's escapes are TOML's too, but TOML also forbids a bare DEL.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value).removesuffix(".0")
