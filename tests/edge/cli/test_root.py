import importlib
import re
import subprocess
import sys

import click
import pytest

from edge.cli.root import COMMANDS
from tests.support.environment import REPOSITORY

BASE_INSTALL = """
import sys
for package in ("joblib", "onnx", "pandas", "pvlib", "scipy", "sklearn", "threadpoolctl", "tqdm"):
    sys.modules[package] = None
from edge.cli.root import main
main()
"""
TRAINER_COMMANDS = [name for name, (module, _) in COMMANDS.items() if module.startswith("trainer.")]


def in_base_install(*arguments):
    command = [sys.executable, "-c", BASE_INSTALL, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False, timeout=120)


def flags(command):
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from parameter.opts
    for subcommand in getattr(command, "commands", {}).values():
        yield from flags(subcommand)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_flag_is_documented(name):
    manual = (REPOSITORY / "docs/engineer/commands.md").read_text(encoding="utf-8")
    section = re.search(rf"^## {name}\n(.*?)(?=^## |\Z)", manual, re.DOTALL | re.MULTILINE)
    assert section, f"docs/engineer/commands.md has no section for {name}"
    assert f"sunstead {name}" in section[1]
    command = importlib.import_module(COMMANDS[name][0]).command
    assert set(flags(command)) <= set(re.findall(r"--?[\w-]+", section[1]))


@pytest.mark.parametrize("name", TRAINER_COMMANDS)
def test_a_trainer_command_says_how_to_get_its_extra(name):
    result = in_base_install(name, "--help")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "pip install '.[train]'" in result.stderr


def test_help_lists_every_command_in_a_base_install():
    result = in_base_install("--help")
    assert re.findall(r"^  (\w+)  ", result.stdout, re.MULTILINE) == list(COMMANDS)


@pytest.mark.parametrize("arguments", [["exprot"], ["export"], ["export", "--colour"]])
def test_wrong_usage_gets_one_line(cli, arguments):
    status, output, error = cli(*arguments)
    assert (status, output, error.count("\n")) == (2, "", 1)
    assert "--help" in error


def test_a_heavy_method_says_how_to_get_its_extra(tmp_path):
    script = BASE_INSTALL.replace(re.search(r"\(.*\)", BASE_INSTALL)[0], '["optuna"]')
    command = [sys.executable, "-c", script, "train", tmp_path, "--method", "xgboost", "--out", "m"]
    assert "pip install '.[lab]'" in subprocess.run(command, capture_output=True, text=True).stderr
