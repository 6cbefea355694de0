"""`allocator validate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from allocator.cli.console import Format, FormatOption, print_table, printable, say
from allocator.cli.options import DATA, SCORING, WORKERS, ScenarioArgument, with_settings
from allocator.errors import InputError


class Frequency(StrEnum):
    MONTHLY = "monthly"
    WEEKLY = "weekly"
    DAILY = "daily"


@with_settings(*DATA, "risk_free", *SCORING, "start", "end", "seed", *WORKERS)
def validate(
    scenario: ScenarioArgument = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path(
        "reports/validate"
    ),
    frequency: Annotated[
        Frequency, typer.Option(help="The returns to test. Finer ones are compounded.")
    ] = Frequency.MONTHLY,
    form: FormatOption = Format.TABLE,
    *,
    settings: dict[str, Any],
) -> None:
    """Backtest risk measures on a rolling window, and rank them by the capital that they need."""
    import allocator
    from allocator.jobs.validate import result as validation
    from allocator.report.folder import check_folder

    if "frequency" in settings:
        raise InputError("--set frequency: frequency is not a setting. Give it with --frequency.")
    check_folder(out, validation.JOB, validation.FILES)
    result = allocator.validate(scenario=scenario, frequency=frequency.value, **settings)
    page = allocator.save(result, out)
    if form is Format.TABLE:
        print(printable(f"{result.scope()}\n{result.summary().to_string()}"))
        say(f"{result.legend()}\n{result.verdict}")
    else:
        print_table(result.league.reset_index(), form)
    say(f"Report: {page}")
