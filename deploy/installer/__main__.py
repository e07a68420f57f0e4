"""Installs, upgrades or removes Sunstead. It needs only Python's standard library. Data stay."""

import argparse
import os
import sys
from pathlib import Path

from hosts import StagingRoot, ThisMachine
from release import InstallError, Kit
from switching import go_back, install, uninstall
from upgrade import install_confirmed, offer


def main() -> None:
    folder = Path(__file__).resolve().parents[1]
    parser = argparse.ArgumentParser(prog="sh install.sh", description=__doc__)
    parser.add_argument("--root", type=Path, help="install under this folder, and start no service")
    parser.add_argument("--site", type=Path, help="the site to start with, if there is none yet")
    parser.add_argument("--uninstall", action="store_true", help="remove the program, not the data")
    # These three are for the system's units.
    parser.add_argument("--offer", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--confirmed", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--go-back", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    os.umask(0o022)
    try:
        if options.root is None and os.geteuid():
            raise InstallError("this needs root; run it with sudo")
        if options.site and not (options.site / "site.toml").is_file():
            raise InstallError(f"{options.site} has no site.toml; name a site's folder")
        host = StagingRoot(options.root.resolve()) if options.root else ThisMachine(Path("/"))
        if options.uninstall:
            print(uninstall(host))
        elif options.offer:
            offer(host, options.offer)
        elif options.confirmed:
            install_confirmed(host)
        elif options.go_back:
            go_back(host)
        else:
            print(install(Kit(folder), host, options.site or folder / "site"))
    except (InstallError, OSError) as error:
        sys.exit(f"sunstead: {error}")


main()
