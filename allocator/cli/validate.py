"""`allocator validate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from allocator.cli.console import Format, FormatOption, check_out, deliver
from allocator.cli.options import DATA, SCORING, WORKERS, OutOption, ScenarioArgument, with_settings


@with_settings(*DATA, *SCORING, "start", "end", "seed", *WORKERS)
def validate(
    scenario: ScenarioArgument = None,
    out: OutOption = Path("reports/validate"),
    frequency: Annotated[
        str,
        typer.Option(
            metavar="monthly|weekly|daily", help="The returns to test. Finer ones are compounded."
        ),
    ] = "monthly",
    form: FormatOption = Format.TABLE,
    *,
    settings: dict[str, Any],
) -> None:
    """Backtest risk measures on a rolling window, and rank them by the capital that they need."""
    import allocator

    check_out(out, allocator.Validation)
    settings["frequency"] = frequency  # The job checks it.
    result = allocator.validate(scenario=scenario, **settings)
    deliver(result, out, form, result.league)
