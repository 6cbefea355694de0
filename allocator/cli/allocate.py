"""`allocator allocate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from allocator.cli.console import Format, FormatOption, print_table, printable, say
from allocator.cli.options import DATA, RULE, SCORING, WORKERS, ScenarioArgument, with_settings
from allocator.errors import InputError


@with_settings(*DATA, "risk_free", *SCORING, *RULE, *WORKERS)
def allocate(
    scenario: ScenarioArgument = None,
    date: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM",
            help="The month-end of the decision. Default: the last, plus the reporting lag.",
        ),
    ] = None,
    holdings: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="What is held: columns fund, and weight or value."),
    ] = None,
    strategy: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The strategy or measure to follow. Default: the first."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write every table there as CSV.")
    ] = None,
    form: FormatOption = Format.TABLE,
    *,
    settings: dict[str, Any],
) -> None:
    """Print target weights, or with --holdings the orders that reach them."""
    import allocator

    for name in settings.keys() & {"holdings", "strategy"}:
        raise InputError(f"--set {name}: {name} is not a setting. Give it with --{name}.")
    result = allocator.allocate(
        scenario=scenario, date=date, holdings=holdings, strategy=strategy, **settings
    )
    if out is not None:
        say(f"Written to {allocator.save(result, out).parent}")
    if form is not Format.TABLE:
        print_table(result.weights if holdings is None else result.orders, form)
        if not result.stress.empty:
            stages = result.stress.dropna(subset="stressvar").itertuples()
            figures = ", ".join(f"{row.stressvar:.2%} {row.portfolio}" for row in stages)
            say(f"Portfolio StressVaR: {figures}.")
        return
    for place, sheet in enumerate(result.sheets()):
        print("\n" * (place > 0) + printable(sheet.title))
        if not sheet.table.empty:
            # A move is in its factor's own unit, so it needs significant digits.
            moves = sheet.cells().filter(["move"]).to_dict("list")
            print_table(sheet.table.assign(**moves), percent=sheet.percent)
