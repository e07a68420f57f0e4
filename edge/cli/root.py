"""The `sunstead` command. Each subcommand is imported only when it runs."""

import importlib
import io
import os
import sys

import click

from edge.errors import UserError
from edge.extras import missing_module

# Name to (module, summary). Each module holds a click command called `command`.
COMMANDS = {
    "demo": ("trainer.commands.demo", "Run a simulated island site with its dashboard."),
    "init": ("edge.cli.init", "Write a commented site.toml."),
    "probe": ("edge.cli.probe", "Read each device once."),
    "simulate": ("edge.cli.simulate", "Serve a simulated device of any profile."),
    "clock": ("edge.cli.clock", "Show whether the time is trusted, or give it."),
    "run": ("edge.cli.run", "Log, forecast and serve the dashboard."),
    "import": ("trainer.commands.import_files", "Read exports and weather files into the site."),
    "export": ("edge.cli.export", "Print the hourly history as CSV."),
    "outlook": ("edge.cli.outlook", "Enter a sky symbol for one of the next days."),
    "plan": ("edge.cli.plan", "Print when to run the generators."),
    "fuel": ("edge.cli.fuel", "Enter the tank's level or a delivery, or print a report."),
    "generator": ("edge.cli.generator", "Enter that a generator was started or stopped."),
    "pin": ("edge.cli.pin", "Set the dashboard's PIN."),
    "usb": ("edge.cli.usb", "Carry signed models and data by USB stick."),
    "rollback": ("edge.cli.rollback", "Go back to the previous model."),
    "kit": ("trainer.commands.kit", "Build the offline kit that installs a controller."),
    "train": ("trainer.commands.train", "Learn a model from the site's history."),
    "pretrain": ("trainer.commands.pretrain", "Rebuild the shipped model from weather stations."),
    "forecast": ("edge.cli.forecast", "Print a 48-hour forecast as CSV."),
    "backtest": ("trainer.commands.backtest", "Forecast every past hour and print scores."),
    "compare": ("trainer.commands.compare", "Rank methods on the site's own data."),
    "replay": ("edge.cli.replay", "Show what the plan would have saved."),
    "krige": ("trainer.commands.krige", "Compare ways to interpolate neighbour stations."),
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        try:
            command: click.Command = importlib.import_module(COMMANDS[cmd_name][0]).command
        except ImportError as error:
            raise UserError(missing_module(f"'{cmd_name}'", error)) from error
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="sunstead", message="sunstead %(version)s")
def cli() -> None:
    """Solar forecasts for sites with no network. SITE is the folder that holds site.toml."""


def run(arguments: list[str] | None = None) -> int:
    """Run one command and give its exit status. A user's mistake costs one line."""
    try:
        status = cli.main(arguments, prog_name="sunstead", standalone_mode=False)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else "sunstead"
        return fail(f"{error.format_message()} See '{path} --help'.", 2)
    except click.Abort:
        return fail("stopped", 130)
    except (UserError, click.ClickException) as error:
        return fail(str(error))
    except ImportError as error:
        return fail(missing_module("this command", error))
    except BrokenPipeError:
        # The reader has left, as `head` does; Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    return status if isinstance(status, int) else 0


def fail(message: str, status: int = 1) -> int:
    click.echo(f"sunstead: {' '.join(message.splitlines())}", err=True)
    return status


def main() -> None:
    # Redirected on Windows, they would get the local code page, which lacks Korean or "₩".
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    sys.exit(run())
