"""Where the real data are. Each benchmark that reads them takes `--data` from here."""

import argparse
from dataclasses import dataclass
from pathlib import Path

from tests.support.environment import REPOSITORY

DEFAULT = REPOSITORY.parent / "shared" / "data"


@dataclass(frozen=True)
class DataFolder:
    """It holds `sites/`, `stations/` and `networks/`. The independent `tools/` lie beside it."""

    path: Path

    def part(self, name):
        return _existing(self.path / name)

    def site(self, name):
        return self.part(f"sites/{name}")

    def tool(self, name):
        return _existing(self.path.parent / "tools" / f"{name}.py")


def parser_with_data(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--data",
        type=lambda text: DataFolder(Path(text).resolve()),
        default=str(DEFAULT),
        metavar="FOLDER",
        help="the folder with sites/, stations/ and networks/ (default: %(default)s)",
    )
    return parser


def _existing(path):
    if not path.exists():
        raise SystemExit(f"{path} is absent; name the data folder with --data")
    return path
