"""The `allocator` command."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from allocator import __version__
from allocator.cli.allocate import allocate
from allocator.cli.console import reporting, say
from allocator.cli.explain import explain
from allocator.cli.factors import factors
from allocator.cli.inspect import inspect
from allocator.cli.measures import measures
from allocator.cli.options import CommandWithSettings
from allocator.cli.project import project
from allocator.cli.review import review
from allocator.cli.run import report, run
from allocator.cli.score import score
from allocator.cli.screen import screen
from allocator.cli.stress import stress
from allocator.cli.sweep import sweep
from allocator.cli.tear_sheet import tear_sheet
from allocator.cli.validate import validate
from allocator.data.home import house_matplotlib
from allocator.errors import InputError


def _first_line(command: object) -> str:
    """Or the list of commands would cut it short."""
    return (command.__doc__ or "").partition("\n")[0]


app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    review,
    screen,
    project,
    run,
    score,
    validate,
    allocate,
    explain,
    stress,
    sweep,
    tear_sheet,
):
    app.command(cls=CommandWithSettings, short_help=_first_line(command))(command)
for command in (inspect, report, measures):
    app.command(short_help=_first_line(command))(command)
app.add_typer(factors, name="factors")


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
    # Unwind on a polite kill as on Ctrl-C, so that half-written results are cleared away.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    # By default the collector walks the heavy libraries again and again while they are imported.
    gc.set_threshold(50_000, 100)
    atexit.register(gc.freeze)  # And it would walk them all several times more on the way out.
    house_matplotlib()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # A redirect on Windows cannot spell every name.
    try:
        with reporting():
            try:
                app(arguments, prog_name="allocator")
            finally:
                print(end="", flush=True)  # Or a failure would show only as Python exits.
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except BrokenPipeError:
        _discard_output()
        sys.exit(141)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        _discard_output()
        say(
            f"Error: {error.filename or 'Standard output'} could not be written in full "
            f"({error.strerror}). Free some space, or write to another disk."
        )
        sys.exit(2)


def _discard_output() -> None:
    """Python would try once more to write what is left."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
