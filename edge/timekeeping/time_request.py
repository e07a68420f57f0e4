"""The operator's word on the time, left in the site's folder for the daemon to pick up."""

import json
import math
from contextlib import suppress
from pathlib import Path

from edge.clock import Clock
from edge.files import replace_file
from edge.site.settings import Site

FORMAT = 1


def request_path(site: Site) -> Path:
    return site.folder / "clock-request.json"


def leave_request(site: Site, system: Clock, true_s: float) -> None:
    """Tied to the monotonic clock, so that it stays right however late it is read."""
    boot = system.boot()
    request = {
        "format": FORMAT,
        "boot": boot and boot.id,
        "anchor_s": true_s - system.monotonic_s(),
    }
    replace_file(request_path(site), json.dumps(request).encode())


def take_request(site: Site, system: Clock) -> float | None:
    """The anchor that was given in this boot, if any."""
    path, boot = request_path(site), system.boot()
    with suppress(OSError, ValueError, KeyError, TypeError):
        text = path.read_bytes()
        path.unlink()
        request = json.loads(text)
        usable = request["format"] == FORMAT and request["boot"] == (boot and boot.id)
        if usable and math.isfinite(request["anchor_s"]):
            return float(request["anchor_s"])
    return None
