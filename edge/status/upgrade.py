"""How an upgrade by stick stands, by the file that the upgrade service writes as root."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path

FORMAT = 1
# The installer unpacks this package into RELEASE/lib.
RELEASE_FOLDER = Path(__file__).parents[3]
LIMIT_BYTES = 2**16
LATEST_BUILT_S = 2**33
STAGES = ("offered", "installing", "installed", "failed", "refused")


@dataclass(frozen=True)
class Upgrade:
    stage: str
    cause: str
    kit_id: str
    version: str
    built_s: int

    @property
    def can_be_confirmed(self) -> bool:
        return self.stage in ("offered", "interrupted")


def read_upgrade(path: Path, boot_id: str | None, release: Path = RELEASE_FOLDER) -> Upgrade | None:
    """What root has last said. A file that cannot be understood offers nothing."""
    try:
        with path.open("rb") as stream:
            state = json.loads(stream.read(LIMIT_BYTES))
        stage, kit = state["stage"], state["kit"] or {"id": "", "version": "", "built_s": 0}
        if state["format"] != FORMAT or stage not in STAGES:
            return None
        if not (re.fullmatch("[0-9a-f]{0,16}", kit["id"]) and 0 <= kit["built_s"] < LATEST_BUILT_S):
            return None
        if stage == "installing" and state["boot_id"] != boot_id:
            # The power may have failed after the upgrade was final, but before root said so.
            stage = "installed" if kit["id"] == _kit_id_of(release) else "interrupted"
        return Upgrade(stage, str(state["cause"]), kit["id"], kit["version"], int(kit["built_s"]))
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None


def _kit_id_of(release: Path) -> str | None:
    try:
        return hashlib.sha256((release / "kit.json").read_bytes()).hexdigest()[:16]
    except OSError:
        return None
