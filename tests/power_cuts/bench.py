"""Where the parts of a trial lie, and what is old and new in it."""

from dataclasses import dataclass
from pathlib import Path

PIN = "2468"
OLD_ALTITUDE_M, NEW_ALTITUDE_M = 5, 25
NEW_KIT_KEY = "ab" * 32
# The new release leaves this file in the site, as a migration would.
MIGRATED = "migrated"


@dataclass(frozen=True)
class Bench:
    folder: Path
    start_s: int
    inverter_port: int

    @property
    def prepared_images(self) -> Path:
        return self.folder / "prepared"

    @property
    def images(self) -> Path:
        return self.folder / "images"

    @property
    def block_log(self) -> Path:
        return self.folder / "blocks.jsonl"

    @property
    def daemon_log(self) -> Path:
        return self.folder / "daemon.log"

    @property
    def card(self) -> Path:
        return self.folder / "card"

    @property
    def stick(self) -> Path:
        return self.folder / "stick"

    @property
    def office(self) -> Path:
        return self.folder / "office"

    @property
    def site_folder(self) -> Path:
        return self.card / "var/lib/sunstead"

    @property
    def current_release(self) -> Path:
        return self.card / "opt/sunstead/current"

    @property
    def upgrade_state(self) -> Path:
        return self.card / "var/lib/sunstead-upgrade/state.json"

    def model(self, age: str) -> Path:
        return self.folder / f"{age}.onnx"

    def kit(self, age: str) -> Path:
        return self.folder / f"{age}-kit"
