"""Prepares a freshly flashed card, so that its first boot installs Sunstead."""

import logging
import secrets
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from edge.errors import UserError
from edge.usb.signatures.private_keys import signing_key
from edge.usb.signatures.public_keys import PREFIX, key_id
from edge.web import setup_code
from trainer.kit.boot_partition import BootPartition
from trainer.kit.build import copy_deploy_files, copy_plainly, deploy_folder
from trainer.kit.hotspot import Hotspot, new_hotspot
from trainer.kit.sheet import Sheet

log = logging.getLogger(__name__)

FOLDER = "sunstead"
HOST_NAME = "sunstead"
# The system writes its initramfs here anew, and each file takes up whole clusters.
SPARE_BYTES = 2**25
CLUSTER_BYTES = 2**15


def prepare_card(
    folder: Path, country: str | None, sheet_path: Path | None, build: Callable[[Path], None]
) -> tuple[Sheet, Path]:
    """`build` makes the kit in a new folder. Returns the sheet, and where it was written."""
    boot = BootPartition(folder)
    hotspot = None if country is None else new_hotspot(country)
    if hotspot and boot.joins_wifi:
        if boot.country not in (None, hotspot.country):
            raise UserError(f"Imager has set the country {boot.country}; give --country the same")
        log.warning("Imager has set a Wi-Fi network; the hotspot opens only where that is absent")
    if (folder / FOLDER).exists() and not _is_ours(folder / FOLDER):
        raise UserError(f"{folder / FOLDER} is in the way; move it off the card")
    sheet = Sheet(boot.host_name or HOST_NAME, setup_code.new_setup_code(), hotspot)
    sheet_path = _checked_sheet_path(sheet_path, hotspot, folder)

    with tempfile.TemporaryDirectory() as scratch:
        staged = Path(scratch, FOLDER)
        copy_deploy_files(deploy_folder() / "card", staged)
        own_script = (staged / "firstrun.sh").read_bytes()
        (staged / "firstrun.sh").unlink()
        build(staged / "kit")
        _add_settings(staged, sheet, is_named=boot.host_name is not None)
        _check_room(staged, folder)
        sheet.write(sheet_path)
        try:
            shutil.rmtree(folder / FOLDER, ignore_errors=True)
            copy_plainly(staged, folder / FOLDER)
            boot.arm(own_script, hotspot.country if hotspot else None)
        except OSError as error:
            sheet_path.unlink()
            raise UserError(
                f"cannot write to {folder} ({error.strerror}); unlock the card and run this again"
            ) from error
    return sheet, sheet_path


def _checked_sheet_path(sheet_path: Path | None, hotspot: Hotspot | None, folder: Path) -> Path:
    name = hotspot.ssid if hotspot else f"Sunstead-{secrets.token_hex(2).upper()}"
    sheet_path = sheet_path or Path(f"{name}.html")
    if sheet_path.resolve().is_relative_to(folder.resolve()):
        raise UserError("the sheet holds the card's secrets; give --sheet a file off the card")
    if sheet_path.exists() or not sheet_path.parent.is_dir():
        raise UserError(f"{sheet_path} exists, or its folder does not; give --sheet a new file")
    return sheet_path


def _is_ours(folder: Path) -> bool:
    ours = {"first-boot.sh", "second-boot.sh", "kit", "system"}
    return folder.is_dir() and {path.name for path in folder.glob("[!.]*")} <= ours


def _add_settings(staged: Path, sheet: Sheet, is_named: bool) -> None:
    system = sheet.hotspot.system_files(sheet.host_name) if sheet.hotspot else {}
    if not is_named:
        system["etc/hostname"] = f"{sheet.host_name}\n"
    files = {f"system/{name}": text.encode() for name, text in system.items()}
    files[f"kit/site/{setup_code.FILE_NAME}"] = setup_code.setup_code_file(sheet.setup_code)
    # Whoever makes the card decides what it runs, so their models are trusted as their kits are.
    public = signing_key().public_key().public_bytes_raw()
    files[f"kit/site/keys/{key_id(public)}.pub"] = f"{PREFIX} {public.hex()}\n".encode()
    for name, content in files.items():
        (staged / name).parent.mkdir(parents=True, exist_ok=True)
        (staged / name).write_bytes(content)


def _check_room(staged: Path, folder: Path) -> None:
    needed_bytes = _taken_bytes(staged) + SPARE_BYTES
    free_bytes = shutil.disk_usage(folder).free + _taken_bytes(folder / FOLDER)
    if needed_bytes > free_bytes:
        raise UserError(
            f"the card needs {needed_bytes >> 20} MB and has {free_bytes >> 20} MB free; "
            "give --python 3.11 for system 12 or --python 3.13 for 13, or a smaller site"
        )


def _taken_bytes(folder: Path) -> int:
    return sum(path.stat().st_size + CLUSTER_BYTES for path in folder.rglob("*"))
