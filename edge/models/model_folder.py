"""The site's `models` folder. Every step leaves a whole `current.onnx`, old or new."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from edge.errors import UserError
from edge.files import make_folder, move_into_place, replace_file
from edge.forecast.model import Model, load_model
from edge.locks import locked
from edge.site.settings import Site

FORMAT = 1


@dataclass(frozen=True)
class Ledger:
    """The highest package accepted. It outlives a rollback, so that package is not tried again."""

    sequence: int = 0
    sha256: str = ""
    finished: bool = True


def previous_path(site: Site) -> Path:
    return site.model_path.with_name("previous.onnx")


def read_ledger(site: Site) -> Ledger:
    path = site.model_path.with_name("ledger.json")
    try:
        fields = json.loads(path.read_bytes())
        if fields["format"] > FORMAT:
            raise UserError(f"{path} is from a newer Sunstead; upgrade")
        return Ledger(int(fields["sequence"]), fields["sha256"], fields["finished"])
    except FileNotFoundError:
        return Ledger()
    except (ValueError, KeyError, TypeError) as error:
        raise UserError(f"{path} is damaged; delete it to accept models again") from error


def write_ledger(site: Site, ledger: Ledger) -> None:
    text = json.dumps({"format": FORMAT, **asdict(ledger)})
    replace_file(site.model_path.with_name("ledger.json"), text.encode())


@contextmanager
def changing_models(site: Site) -> Iterator[None]:
    """Keeps the daemon and a command from changing the folder at once."""
    make_folder(site.model_path.parent)
    with locked(site.model_path.parent):
        yield


def sound_model(path: Path, site: Site) -> Model | None:
    try:
        return load_model(path, site)
    except UserError:
        return None


def switch_to(site: Site, content: bytes) -> None:
    """Install a model that has been checked. Call this while `changing_models`."""
    if sound_model(site.model_path, site):
        current = site.model_path.read_bytes()
        if current == content:
            return
        replace_file(previous_path(site), current)
    replace_file(site.model_path, content)


def roll_back(site: Site) -> Model:
    """Go back to the previous model. The one that is given up stays as `rejected.onnx`."""
    if not previous_path(site).exists():
        raise UserError("there is no previous model to go back to; bring a new one by stick")
    with changing_models(site):
        model = load_model(previous_path(site), site)
        rejected = site.model_path.with_name("rejected.onnx")
        if site.model_path.exists():
            rejected.unlink(missing_ok=True)
            try:
                rejected.hardlink_to(site.model_path)  # needs no space, as the disk may be full
            except (OSError, NotImplementedError):  # FAT has no links
                replace_file(rejected, site.model_path.read_bytes())
        move_into_place(previous_path(site), site.model_path)
    return model
