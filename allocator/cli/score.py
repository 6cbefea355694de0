"""`allocator score`."""

from typing import Annotated, Any

import typer

from allocator.cli.console import Format, FormatOption, print_table
from allocator.cli.options import (
    DATA,
    SCORING,
    WORKERS,
    DateOption,
    ScenarioArgument,
    with_settings,
)


@with_settings(*DATA, *SCORING, *WORKERS)
def score(
    scenario: ScenarioArgument = None,
    date: DateOption = None,
    excluded: Annotated[
        bool, typer.Option("--excluded", help="List the funds that cannot be scored, and why.")
    ] = False,
    form: FormatOption = Format.TABLE,
    *,
    settings: dict[str, Any],
) -> None:
    """Print each fund's risk for the month after a date, as a positive loss."""
    import pandas as pd

    import allocator

    table = allocator.score(scenario=scenario, date=date, **settings)
    when = f"{table.attrs['date']:%Y-%m-%d}"
    if table.attrs["simulated"]:
        when += ", SIMULATED funds"
    if excluded:
        reasons = pd.DataFrame(table.attrs["excluded"].items(), columns=["fund", "reason"])
        print_table(reasons, form, title=f"Not scored on {when}")
    else:
        shown = table.reset_index()
        if marked := table.attrs.get("marked"):
            shown["mark"] = [marked[fund]["mark"] if fund in marked else "" for fund in table.index]
        print_table(shown, form, title=f"Monthly risk on {when}", percent=set(table))
