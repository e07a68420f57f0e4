"""The boot partition of Raspberry Pi OS, and what Raspberry Pi Imager has left on it.

On 12, Imager writes firstrun.sh and names it in cmdline.txt with systemd.run. On 13 it writes
cloud-init's files, which the first ordinary boot reads; systemd.run works there too.
"""

import re
from pathlib import Path

from edge.errors import UserError
from edge.files import replace_file

LIMIT_BYTES = 2**20
FIRST_RELEASE_OF_12 = "2023-10-10"
# Imager names /boot/firstrun.sh, which costs a further boot while the system corrects the path.
RUN_ONCE = (
    "systemd.run=/boot/firmware/firstrun.sh systemd.run_success_action=reboot "
    "systemd.unit=kernel-command-line.target"
)
HOOK = "sh /boot/firmware/sunstead/first-boot.sh\n"
COUNTRY = "cfg80211.ieee80211_regdom="
_HOST_NAME = r"""["']?([A-Za-z0-9][A-Za-z0-9-]{0,62})["']?[ \t]*(?:#.*)?$"""


class BootPartition:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        if not all((folder / name).is_file() for name in ("cmdline.txt", "config.txt")):
            raise UserError(
                f"{folder} has no cmdline.txt and config.txt; "
                "name the 'bootfs' drive of a card flashed with Raspberry Pi OS"
            )
        if any((folder / name).exists() for name in ("kernel.img", "kernel7.img", "kernel7l.img")):
            raise UserError("this card's system is 32-bit; flash the 64-bit Raspberry Pi OS Lite")
        released = re.search(r"reference (\d{4}-\d\d-\d\d)", self._read("issue.txt"))
        if released and released[1] < FIRST_RELEASE_OF_12:
            raise UserError("this card's system is too old; flash Raspberry Pi OS Lite 12 or 13")
        self._line = self._read("cmdline.txt").strip()
        if "\n" in self._line or "root=" not in self._line:
            raise UserError("cmdline.txt must be one line that names root=; flash the card again")
        scripts = re.findall(r"systemd\.run=(\S+)", self._line)
        if set(scripts) - {"/boot/firstrun.sh", "/boot/firmware/firstrun.sh"}:
            raise UserError("cmdline.txt runs a script that is not Imager's; flash the card again")
        self._is_armed = bool(scripts)
        self._script = self._read("firstrun.sh")
        if self._script and not re.match(r"#!.*sh\b.*\n", self._script):
            raise UserError("firstrun.sh is not a shell script; flash the card again")
        if self._script and not self._is_armed and HOOK not in self._script:
            raise UserError("cmdline.txt does not run the card's firstrun.sh; flash the card again")

    @property
    def host_name(self) -> str | None:
        """The name that was given in Imager."""
        found = re.search(rf"(?m)imager_custom set_hostname {_HOST_NAME}", self._script)
        found = found or re.search(rf"(?m)^hostname: *{_HOST_NAME}", self._read("user-data"))
        return found[1].lower() if found else None

    @property
    def country(self) -> str | None:
        found = re.findall(rf"{re.escape(COUNTRY)}([A-Za-z]{{2}})\b", self._line)
        return found[-1].upper() if found else None

    @property
    def joins_wifi(self) -> bool:
        has_wifi = re.search(r"(?m)^ *wifis:", self._read("network-config"))
        return bool(has_wifi) or "imager_custom set_wlan " in self._script

    def arm(self, own_script: bytes, country: str | None) -> None:
        """Has the next boot run `HOOK`: first in Imager's script, whose end deletes it."""
        script = self._script
        if script and HOOK not in script:
            script = script.replace("\n", f"\n{HOOK}", 1)
        replace_file(self.folder / "firstrun.sh", _encoded(script) or own_script)
        line = self._line if self._is_armed else f"{self._line} {RUN_ONCE}"
        if country and country != self.country:
            # In front, as the script removes everything from systemd.run on.
            line = re.sub(rf" {re.escape(COUNTRY)}\S*", "", line)
            line = line.replace(" systemd.run=", f" {COUNTRY}{country} systemd.run=", 1)
        replace_file(self.folder / "cmdline.txt", _encoded(f"{line}\n"))

    def _read(self, name: str) -> str:
        path = self.folder / name
        if not path.is_file():
            return ""
        if path.stat().st_size > LIMIT_BYTES:
            raise UserError(f"{path} is over {LIMIT_BYTES >> 20} MB; flash the card again")
        # Imager's passwords may hold any bytes, and must be written back as they are.
        return re.sub(r"\r\n?", "\n", path.read_bytes().decode("utf-8-sig", "surrogateescape"))


def _encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")
