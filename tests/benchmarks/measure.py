"""Runs commands and the independent scorer, and reads what a process has used."""

import json
import subprocess
import sys
import time
from pathlib import Path

from tests.support.environment import SUNSTEAD


def peak_mb(pid):
    return proc_value(pid, "status", "VmHWM") * 1024 / 1e6


def proc_value(pid, file, key):
    return int(Path(f"/proc/{pid}/{file}").read_text().split(f"\n{key}:")[1].split()[0])


def timed(*arguments):
    """Run a command; gives its seconds and its standard output."""
    started = time.perf_counter()
    done = subprocess.run([*SUNSTEAD, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - started, done.stdout


def independent_scores(data, site, forecasts):
    command = [sys.executable, data.tool("score"), site, forecasts, "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
