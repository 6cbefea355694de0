"""The `allocator` command."""

import os
import sys
from typing import Annotated

import typer

from allocator import __version__
from allocator.cli.console import reporting, say
from allocator.cli.factors import factors
from allocator.cli.measures import measures
from allocator.errors import InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(factors, name="factors")
app.command()(measures)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"allocator {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Score funds by StressVaR and other measures, and test allocation rules on them."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends with one message and status 2."""
    try:
        with reporting():
            app(arguments, prog_name="allocator")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
