"""Time zones, by the newer of the system's rules and those of the `tzdata` package."""

import re
import zoneinfo
from contextlib import suppress
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from zoneinfo import ZoneInfo


def open_zone(name: str) -> ZoneInfo:
    return ZoneInfo(name)


def zone_names() -> set[str]:
    return zoneinfo.available_timezones()


def _edition(folder: Traversable) -> str:
    """Like `2025b`, which sorts by age. Empty for rules that do not say."""
    for name in ("tzdata.zi", "+VERSION"):
        with suppress(OSError), (folder / name).open("rb") as file:
            if found := re.search(rb"\d{4}[a-z]+", file.readline(100)):
                return found[0].decode()
    return ""


def _prefer_newer_rules() -> None:
    """`zoneinfo` turns to the package for whatever the folders of its path lack."""
    packaged = _edition(files("tzdata") / "zoneinfo")
    newer = [folder for folder in zoneinfo.TZPATH if _edition(Path(folder)) > packaged]
    zoneinfo.reset_tzpath(newer)
    ZoneInfo.clear_cache()


# On import, so that it also holds for the zones that pandas and worker processes open by name.
_prefer_newer_rules()
