"""`allocator measures`: what can follow `--measures`."""

from typing import Annotated

import typer

from allocator.cli.console import Format, FormatOption, print_table
from allocator.errors import unknown
from allocator.risk import grammar

_EXAMPLES = (
    "gaussian",
    "historical_es",
    "garch_student:arma=10",
    "unsmoothed_gpd",
    "stressvar_garch",
    "stressvar+ewma:decay=0.97",
)
_HEADINGS = {"law": "distribution", "figure": "statistic"}
"""The kinds keep their released names in CSV and JSON."""


def measures(
    paper: Annotated[
        str | None,
        typer.Argument(
            metavar="[SET]", help=f"List the measures of one paper: {', '.join(grammar.SETS)}."
        ),
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the parts from which the name of a risk measure is made."""
    import pandas as pd

    if paper is not None:
        if paper not in grammar.SETS:
            raise unknown("set of measures", paper, grammar.SETS)
        print_table(pd.DataFrame({"measure": grammar.SETS[paper]}), form)
    elif form is Format.TABLE:
        _print_readable()
    else:
        print_table(pd.DataFrame(_parts(), columns=["kind", "name", "meaning"]), form)


def _parts() -> list[tuple[str, str, str]]:
    options = {
        key: f"{option.meaning}: {option.values} [{option.default}]. For {option.applies_to}"
        for key, option in grammar.OPTIONS.items()
    }
    words = {
        "measure": grammar.MEASURES,
        "prefix": grammar.PREFIXES,
        "volatility": grammar.VOLATILITIES,
        "law": grammar.DISTRIBUTIONS,
        "figure": grammar.STATISTICS,
    }
    kinds = {
        **{
            kind: {name: word.meaning for name, word in table.items()}
            for kind, table in words.items()
        },
        "option": options,
        "set": {
            name: f"{grammar.PAPERS[name]}: {len(members)} measures"
            for name, members in grammar.SETS.items()
        },
    }
    return [(kind, *entry) for kind, entries in kinds.items() for entry in entries.items()]


def _print_readable() -> None:
    """The meanings are prose, so unlike figures they are wrapped to the terminal."""
    import shutil
    import textwrap
    from itertools import groupby

    width = min(max(shutil.get_terminal_size().columns, 50), 100)
    print(f"A name is a MEASURE, or  {grammar.FORM}")
    print("A blend is NAME+NAME, their geometric mean. For example:\n")
    print(textwrap.fill("  ".join(_EXAMPLES), width, initial_indent="  ", subsequent_indent="  "))
    for kind, parts in groupby(_parts(), key=lambda part: part[0]):
        print(f"\n{_HEADINGS.get(kind, kind).upper()}")
        for _, name, meaning in parts:
            start = f"  {name:<16}"
            print(textwrap.fill(meaning, width, initial_indent=start, subsequent_indent=" " * 18))
    print("\n`allocator measures SET` lists the measures of a set.")
