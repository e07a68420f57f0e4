"""Installs the newest EMHASS and Home Assistant that this Python runs, each apart, in a folder."""

import json
import subprocess
import sys
from pathlib import Path

# What Home Assistant always loads, and what the trial adds. It would fetch their libraries at
# its start, when it has no network.
INTEGRATIONS = """
application_credentials automation backup frontend hardware logger network person recorder
system_health tag mqtt rest camera stream
"""


def pip(environment, *arguments):
    command = [environment / "bin/python", "-m", "pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*command, *arguments], check=True)


def install_emhass(environment):
    pip(environment, "emhass")


def install_home_assistant(environment):
    # Without its own constraints, pip searches for hours among newer libraries.
    pip(environment, "--no-deps", "homeassistant")
    (package,) = environment.glob("lib/*/site-packages/homeassistant")
    waiting, seen, libraries = INTEGRATIONS.split(), set(), set()
    while waiting:
        seen.add(name := waiting.pop())
        manifest = json.loads((package / "components" / name / "manifest.json").read_text())
        libraries.update(manifest.get("requirements", ()))
        waiting += set(manifest.get("dependencies", ())) - seen
    if sys.version_info < (3, 13, 2):
        libraries |= {"josepy<2", "pycares<4.9"}  # older releases lack these pins, and fail
    pip(environment, "-c", package / "package_constraints.txt", "homeassistant", *libraries)


def main(folder):
    for name, install in (("emhass", install_emhass), ("homeassistant", install_home_assistant)):
        environment = folder / name
        if not (environment / "installed").exists():
            subprocess.run([sys.executable, "-m", "venv", environment], check=True)
            install(environment)
            (environment / "installed").touch()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
