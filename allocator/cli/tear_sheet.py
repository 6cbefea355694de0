"""`allocator tear-sheet`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from allocator.cli.console import Format, FormatOption, deliver
from allocator.cli.options import READING, OutOption, with_settings


@with_settings("risk_free", "currency", "fx", "fund_info", "benchmark", "start", "end", *READING)
def tear_sheet(
    file: Annotated[str, typer.Argument(help="Returns or NAVs, in any form that `inspect` reads.")],
    series: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A series to show; repeat it for more. Default: all."),
    ] = None,
    out: OutOption = Path("reports/tear-sheet"),
    form: FormatOption = Format.TABLE,
    *,
    settings: dict[str, Any],
) -> None:
    """Write a tear sheet of any returns, with no study."""
    import allocator

    sheet = allocator.tear_sheet(file, series=series or (), **settings)
    deliver(sheet, out, form, sheet.performance)
