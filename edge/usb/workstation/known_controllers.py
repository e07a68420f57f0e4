"""The workstation's memory of the controllers that have signed for a site."""

import json
from pathlib import Path

from edge.errors import UserError
from edge.files import make_folder, replace_file
from edge.usb.stick import MALFORMED

FORMAT = 1
# The folder, in the workstation's copy of a site, for what is known of its controller.
COLLECTED = "controller"
FILE_NAME = "known-keys.json"


def known_controllers(folder: Path) -> list[str]:
    """The ids of their keys. The last is the one in service."""
    path = folder / COLLECTED / FILE_NAME
    try:
        fields = json.loads(path.read_bytes())
        if fields["format"] > FORMAT:
            raise UserError(f"{path} is from a newer Sunstead; upgrade")
        return [str(name) for name in fields["keys"]]
    except FileNotFoundError:
        return []
    except MALFORMED as error:
        raise UserError(f"{path} is damaged; delete it to trust the next stick's key") from error


def remember_controller(folder: Path, controller: str) -> None:
    known = known_controllers(folder)
    if controller not in known:
        make_folder(folder / COLLECTED)
        text = json.dumps({"format": FORMAT, "keys": [*known, controller]})
        replace_file(folder / COLLECTED / FILE_NAME, text.encode())
