"""`allocator run` and `allocator report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from allocator.cli.console import Format, FormatOption, print_table, say
from allocator.cli.options import STUDY, ScenarioArgument, with_settings

if TYPE_CHECKING:
    from allocator.jobs.run.result import Results


@with_settings(*STUDY)
def run(
    scenario: ScenarioArgument = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("reports/run"),
    form: FormatOption = Format.TABLE,
    *,
    settings: dict[str, Any],
) -> None:
    """Run a study and write its report. With no input at all, the demo."""
    import allocator
    from allocator.jobs.run import storage
    from allocator.report.folder import check_folder

    check_folder(out, storage.JOB, ["returns.csv", "report.html", storage.RECORD])
    results = allocator.run(scenario=scenario, **settings)
    page = allocator.save(results, out)
    _summarise(results, form)
    say(f"Report: {page}")


def report(
    folder: Annotated[Path, typer.Argument(help="A folder that `allocator run` wrote.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: the same folder.")
    ] = None,
) -> None:
    """Write the report of a saved run again, without computing anything."""
    import allocator

    say(f"Report: {allocator.save(allocator.load(folder), out or folder)}")


def _summarise(results: "Results", form: Format) -> None:
    if form is not Format.TABLE:
        print_table(results.performance.reset_index(), form)
        return
    columns = {
        "annual_return": "return",
        "annual_volatility": "volatility",
        "sharpe": "Sharpe",
        "max_drawdown": "drawdown",
    }
    table = results.performance[list(columns)].rename(columns=columns)
    table["exceptions"] = (
        results.exceptions["rate_1x"]
        .reindex([rule.measure for rule in results.scenario.rules().values()] + [None])
        .to_numpy()
    )
    if not results.investors.empty:
        investors = results.investor_summary["annual_return"].rename("investors")
        table = table.reindex(table.index.union(investors.index, sort=False)).join(investors)
    dates = results.returns.index
    title = f"{dates[0]:%Y-%m} to {dates[-1]:%Y-%m}, annual figures"
    title += ", on SIMULATED funds" if results.simulated else ""
    print_table(table.reset_index(), title=title, percent=set(table) - {"Sharpe"})
    if not results.investors.empty:
        say(f'"investors" is the mean return of {results.scenario.investors:,} random investors.')
    say(results.verdict)
