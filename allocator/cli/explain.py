"""`allocator explain`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from allocator.cli.console import Format, FormatOption, print_table, say
from allocator.cli.options import DATA, SCORING, DateOption, ScenarioArgument, with_settings
from allocator.errors import InputError


@with_settings(*DATA, "risk_free", *SCORING, "seed", "jobs")
def explain(
    fund: Annotated[str, typer.Argument(help="The fund's name.")],
    scenario: ScenarioArgument = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path(
        "reports/explain"
    ),
    date: DateOption = None,
    form: FormatOption = Format.TABLE,
    *,
    settings: dict[str, Any],
) -> None:
    """Write a page on where one fund's risk comes from, and print its kept factors."""
    import allocator
    from allocator.report import text

    if "fund" in settings:
        raise InputError("--set fund: it is not a setting. Give the fund's name after `explain`.")
    result = allocator.explain(fund, scenario=scenario, date=date, **settings)
    page = allocator.save(result, out)
    kept = result.factors[result.factors["kept"]].sort_values("stressvar", ascending=False)
    if form is Format.TABLE:
        shares = ["stressvar", "loss", "specific", "r2"]
        kept = kept[["family", *shares]].assign(p=kept["p"].map("{:.1e}".format))
        title = f"Kept factors of {text.plain(fund)}{' (SIMULATED)' * result.simulated}"
        print_table(kept.reset_index(), title=f"{title} on {result.date:%Y-%m-%d}", percent=shares)
    else:
        print_table(kept.reset_index(), form)
    say(result.verdict)
    say(f"Report: {page}")
