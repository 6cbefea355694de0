"""`allocator tear-sheet`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from allocator.cli.console import Format, FormatOption, print_table, say
from allocator.cli.options import with_settings

_READING = ("values", "sheet", "date_order", "decimal", "encoding")


@with_settings("risk_free", *_READING)
def tear_sheet(
    file: Annotated[str, typer.Argument(help="Returns or NAVs, in any form that `inspect` reads.")],
    series: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A series to show; repeat it for more. Default: all."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path(
        "reports/tear-sheet"
    ),
    form: FormatOption = Format.TABLE,
    *,
    settings: dict[str, Any],
) -> None:
    """Write a tear sheet of any returns, with no study."""
    from allocator.errors import unknown
    from allocator.jobs.tear_sheet.job import titled
    from allocator.report.save import save
    from allocator.study.scenario import Scenario
    from allocator.study.track_record import of_returns

    of_rates = (f"reading.risk_free.{name}" for name in _READING)
    allowed = ("risk_free", *_READING, *of_rates, "crises", "title")
    for name in settings:
        if name not in allowed:
            raise unknown("tear sheet setting", name, allowed)
    given = Scenario().updated(settings)
    record = of_returns(file, given, series=series or ())
    page = save(titled(record, given.title), out)
    table = record.performance.reset_index()
    if form is Format.TABLE:
        columns = {
            "strategy": "series",
            "annual_return": "return",
            "annual_volatility": "volatility",
            "sharpe": "Sharpe",
            "max_drawdown": "drawdown",
            "months": "months",
        }
        table = table[list(columns)].rename(columns=columns)
    print_table(table, form, title="Annual figures", percent=("return", "volatility", "drawdown"))
    say(f"Report: {page}")
