"""Runs the daemon of whichever version is on the path, then lists what that version offers."""

import json
import sys
from pathlib import Path

import click
import flask

from edge.cli.root import cli, run
from edge.site.settings_file import TABLES
from firmware_bridge.profiles.catalog import profile_names
from trainer.training.method import method_names


def commands(command, path):
    """Each command, flag and choice. A parameter that may be left out must stay so."""
    required = [each for each in command.params if each.required]
    yield path
    yield from (f"{path} needs at most {count}" for count in range(len(required), 9))
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"{path} {flag}" if parameter.is_flag else f"{path} {flag} VALUE"
                yield from (f"{path} {flag} {x}" for x in getattr(parameter.type, "choices", ()))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), f"{path} {name}")


def routes_of_the_daemon(arguments):
    apps, create = [], flask.Flask.__init__

    def noted(app, *positional, **named):
        create(app, *positional, **named)
        apps.append(app)

    flask.Flask.__init__ = noted
    assert run(arguments) == 0
    rules = apps[-1].url_map.iter_rules()
    return [f"{method} {rule.rule}" for rule in rules for method in rule.methods]


if __name__ == "__main__":
    offered = [
        *commands(cli, "sunstead"),
        *(f"[{table.name}] {key}" for table in TABLES for key in table.keys),
        *(f"profile {name}" for name in profile_names()),
        *(f"method {name}" for name in method_names()),
        *routes_of_the_daemon(sys.argv[2:]),
    ]
    Path(sys.argv[1]).write_text(json.dumps(offered))
