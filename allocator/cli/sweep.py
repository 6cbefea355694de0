"""`allocator sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from allocator.cli.console import Format, FormatOption, print_table, say
from allocator.cli.options import STUDY, ScenarioArgument, with_settings

_OutOption = Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")]


@with_settings(*STUDY)
def sweep(
    scenario: ScenarioArgument = None,
    out: _OutOption = Path("reports/sweep"),
    form: FormatOption = Format.TABLE,
    *,
    settings: dict[str, Any],
) -> None:
    """Run a grid of settings, rank its cells, and say whether the best is luck.

    The grid is the scenario's [sweep] table, or such as --set sweep.rebalance=1,3,6. Here there
    are no random investors unless you ask for them. A stopped sweep resumes when you repeat the
    command. To see one at work: allocator sweep rebalancing
    """
    import allocator
    from allocator.jobs.sweep import result as results
    from allocator.report.folder import check_folder

    check_folder(out, results.JOB, [results.TABLE, results.PAGE, results.RECORD])
    found = allocator.sweep(scenario=scenario, **settings)
    page = allocator.save(found, out)
    if form is Format.TABLE:
        leaders = results.leaders(found).reset_index()
        print_table(leaders, title=results.title(found), percent=results.PERCENT)
        say('"edge" is the Sharpe ratio less that of the cell\'s market: see docs/luck.md.')
    else:
        print_table(found.table.reset_index(), form)
    say("\n".join([found.verdict, *found.findings, f"Report: {page}"]))
