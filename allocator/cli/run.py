"""`allocator run` and `allocator report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from allocator.cli.console import Format, FormatOption, check_out, deliver, say
from allocator.cli.options import STUDY, OutOption, ScenarioArgument, with_settings


@with_settings(*STUDY, "weights", "benchmark")
def run(
    scenario: ScenarioArgument = None,
    out: OutOption = Path("reports/run"),
    form: FormatOption = Format.TABLE,
    *,
    settings: dict[str, Any],
) -> None:
    """Run a study and write its report. With no input at all, the demo."""
    import allocator

    check_out(out, allocator.Results)
    results = allocator.run(scenario=scenario, **settings)
    deliver(results, out, form, results.performance)


def report(
    folder: Annotated[Path, typer.Argument(help="A folder that `allocator run` wrote.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: the same folder.")
    ] = None,
) -> None:
    """Write the report of a saved run again, without computing anything."""
    import allocator

    say(f"Report: {allocator.save(allocator.load(folder), out or folder)}")
