"""One version of Sunstead, run in processes of its own: a release from git, or today's code."""

import io
import json
import os
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.environment import REPOSITORY, tool, unavailable

# Add each release's commit here.
RELEASES = ("8e84ba0",)
RUN_EACH = """
import json, sys
from edge.cli.root import run
for arguments in json.loads(sys.argv[1]):
    assert run(arguments) == 0, arguments
    print(end="\\0")
"""


class Checkout:
    def __init__(self, folder, home):
        self.folder = folder
        own = {"PYTHONPATH": str(folder), "XDG_CONFIG_HOME": str(home)}
        self._options = {"cwd": folder, "env": os.environ | own, "text": True}

    @classmethod
    def from_git(cls, commit, folder, home):
        command = [tool("git"), "-C", REPOSITORY, "archive", commit]
        archive = subprocess.run(command, capture_output=True, check=False)
        if archive.returncode:
            unavailable(f"this checkout lacks the history back to {commit}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        return cls(folder, home)

    def run(self, *commands, typed=""):
        """What each command printed. They share a process, to spare the imports."""
        listed = json.dumps([list(map(str, arguments)) for arguments in commands])
        return self.run_script(RUN_EACH, listed, typed=typed).split("\0")[:-1]

    def run_script(self, script, *arguments, typed=""):
        command = [sys.executable, "-c", script, *arguments]
        done = subprocess.run(command, input=typed, capture_output=True, **self._options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    @contextmanager
    def daemon(self, site, modbus_port, surface_path):
        """Gives its address. Once it has stopped, `surface_path` lists all that it offers."""
        command = [sys.executable, Path(__file__).with_name("surface.py"), surface_path]
        command += ["run", site, "--port", "0", "--modbus-port", str(modbus_port)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, **self._options) as process:
            try:
                yield process.stdout.readline().strip()
            finally:
                process.terminate()
        assert process.returncode == 0
