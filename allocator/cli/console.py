"""Text out: data on standard output; progress, warnings and errors on standard error."""

import re
import sys
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from allocator import progress
from allocator.errors import AllocatorWarning, notify

if TYPE_CHECKING:
    import pandas as pd

    from allocator.report.display import Listing
    from allocator.report.result import Result


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


_NUMBER = re.compile(r"([-+]?[\d.,]+(e[-+]\d+)?%?)?")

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
        _note_formulas(table)
    elif form is Format.JSON:
        import json

        finite = table.replace([float("inf"), -float("inf")], float("nan"))
        print(json.dumps(finite.astype(object).where(finite.notna(), None).to_dict("records")))
    else:
        from allocator.report.display import Listing

        _print_listing(Listing(title, table, percent))


def _note_formulas(table: "pd.DataFrame") -> None:
    """Programs read standard output, so it is exact where a saved file would be guarded."""
    from allocator.data.formulas import formulas_among
    from allocator.data.spans import COVERED_TEXT

    cells = (cell for _, column in table.items() if column.dtype.kind == "O" for cell in column)
    if found := formulas_among([*table.columns, *(c for c in cells if str(c) != COVERED_TEXT)]):
        notify(
            f"Names are printed exactly, and a spreadsheet could run {found[0]!r} as a formula. "
            "Import this output as text. Files that are saved with --out are safe to open."
        )


def _print_listing(listing: "Listing") -> None:
    from rich import box
    from rich.table import Table

    cells = listing.cells()
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, column in cells.items():
        numeric = all(map(_NUMBER.fullmatch, column))
        grid.add_column(Text(printable(name)), justify="right" if numeric else "left")
    for row in cells.itertuples(index=False):
        grid.add_row(*(Text(printable(cell)) for cell in row))
    if listing.title:
        print(printable(listing.title))
    if len(cells):
        # A narrow terminal may wrap a line, but no number is ever cut short.
        Console(width=10_000).print(grid)


def check_out(out: Path, kind: type["Result"]) -> None:
    """Refuse a folder before a long job rather than after it."""
    from allocator.report.folder import check_folder

    files = kind._files
    check_folder(out, files.job, filter(None, [files.main, files.record, files.workbook]))


def deliver(result: "Result", out: Path | None, form: Format, table: "pd.DataFrame") -> None:
    """Save a result if asked, and print its summary, or `table` if a program is to read it."""
    from allocator.report.result import save, summary_of

    path = None if out is None else save(result, out)
    if form is not Format.TABLE:
        print_table(table.reset_index() if table.index.name else table, form)
    for place, part in enumerate(summary_of(result)):
        if isinstance(part, str):
            say(part)
        elif form is Format.TABLE:
            print(end="\n" if place else "")
            _print_listing(part)
    if path:
        say(f"Report: {path}" if path.suffix == ".html" else f"Written to {path.parent}")
