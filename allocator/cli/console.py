"""Text out: data on standard output; progress, warnings and errors on standard error."""

import sys
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from allocator import progress
from allocator.errors import AllocatorWarning

if TYPE_CHECKING:
    import pandas as pd


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the table.")]


def printable(text: object) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) == "Cc" and char != "\n" else char
        for char in str(text)
    )


def say(message: str) -> None:
    """Print a line that is not data."""
    print(printable(message), file=sys.stderr)


@contextmanager
def reporting() -> Iterator[None]:
    """Show the warnings of the block once each, and its progress if there is a terminal."""
    from rich.progress import Progress, TaskID

    console = Console(stderr=True)
    bars = Progress(console=console, transient=True, redirect_stdout=False)
    tasks: dict[str, TaskID] = {}
    said: set[str] = set()

    def advance(label: str, done: int, total: int) -> None:
        if label not in tasks:
            bars.start()
            tasks[label] = bars.add_task(label)
        bars.update(tasks[label], completed=done, total=total)
        if done >= total:
            bars.remove_task(tasks.pop(label))
        if not tasks:
            bars.stop()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"Note: {message}")

    with warnings.catch_warnings(), progress.listen(advance if console.is_terminal else None):
        warnings.simplefilter("always", AllocatorWarning)
        warnings.showwarning = show
        try:
            yield
        finally:
            if tasks:
                bars.stop()


def print_table(
    table: "pd.DataFrame",
    form: Format = Format.TABLE,
    *,
    title: str = "",
    percent: Collection[str] = (),
) -> None:
    """Print the columns of `table`, not its index. CSV and JSON keep full precision."""
    dates = table.select_dtypes("datetime").columns
    table = table.assign(**{name: table[name].dt.strftime("%Y-%m-%d") for name in dates})
    if form is Format.CSV:
        table.to_csv(sys.stdout, index=False, lineterminator="\n")
    elif form is Format.JSON:
        import json

        finite = table.replace([float("inf"), -float("inf")], float("nan"))
        print(json.dumps(finite.astype(object).where(finite.notna(), None).to_dict("records")))
    else:
        _print_readable(table, title, percent)


def _print_readable(table: "pd.DataFrame", title: str, percent: Collection[str]) -> None:
    import pandas as pd
    from rich import box
    from rich.table import Table

    def cell(value: Any, name: str) -> Text:
        if pd.isna(value):
            return Text("")
        if isinstance(value, float):
            return Text(format(value, "z,.2%" if name in percent else "z,.2f"))
        return Text(printable(value))

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in table.columns:
        numeric = pd.api.types.is_numeric_dtype(table[name])
        grid.add_column(Text(printable(name)), justify="right" if numeric else "left")
    for row in table.itertuples(index=False):
        grid.add_row(*map(cell, row, table.columns))
    if title:
        print(printable(title))
    # A narrow terminal may wrap a line, but no figure is ever cut short.
    Console(width=10_000).print(grid)
