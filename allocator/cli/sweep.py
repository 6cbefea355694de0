"""`allocator sweep`."""

from pathlib import Path
from typing import Any

from allocator.cli.console import Format, FormatOption, check_out, deliver
from allocator.cli.options import STUDY, OutOption, ScenarioArgument, with_settings


@with_settings(*STUDY, "benchmark")
def sweep(
    scenario: ScenarioArgument = None,
    out: OutOption = Path("reports/sweep"),
    form: FormatOption = Format.TABLE,
    *,
    settings: dict[str, Any],
) -> None:
    """Run a grid of settings, rank its variants, and say whether the best is luck.

    The grid is the scenario's [sweep] table, or such as --set sweep.rebalance=1,3,6. Here there
    are no random investors unless you ask for them. A stopped sweep resumes when you repeat the
    command. To see one at work: allocator sweep rebalancing
    """
    import allocator

    check_out(out, allocator.Sweep)
    found = allocator.sweep(scenario=scenario, **settings)
    deliver(found, out, form, found.table)
