"""The steps from a path to a clean table: grid, layout, unit, calendar."""

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from allocator.data.reader import rates
from allocator.data.reader.dates import month_ends, months_of
from allocator.data.reader.details import read_details
from allocator.data.reader.files import files_in, parse_file, stem
from allocator.data.reader.layouts import find_panel
from allocator.data.reader.panel import Panel, joined, one_measure, remark_on_names, to_frame
from allocator.data.reader.periods import commonest, frequencies, on_calendar, without_month_to_date
from allocator.data.reader.source import DateOrder, DecimalMark, Frequency, Kind, Source, Values
from allocator.data.reader.units import interpret
from allocator.progress import track

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Reading:
    """A clean table, and what the file was understood to be."""

    table: pd.DataFrame
    layout: str
    values: str
    frequency: str


def read(
    path: FilePath,
    *,
    kind: Kind = "funds",
    values: Values | None = None,
    sheet: str | int | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    frequency: Frequency = "monthly",
) -> pd.DataFrame:
    """Read a CSV, Excel or Parquet file, or a folder with a file per fund, in any usual layout.

    Funds, factors and rates come back as decimal simple returns, one column per series, on an
    index named `date`: by default every month-end from the first to the last, with NaN where a
    value is missing. Details come back as text, one row per fund.

    Args:
        path: The file or folder.
        kind: What it holds. Factors may be differences; rates give one column, `risk_free`.
        values: What numbers without a percent sign are, where the file leaves it open. "yield",
            an annual rate in percent, is for rates only.
        sheet: A workbook's sheet, by name or by number from 1, or words from the title of a table
            in one of Ken French's files.
        date_order: For dates such as 01/02/2020, where no other date settles it.
        decimal: The decimal mark, for numbers such as 1,234 where no other number settles it.
        encoding: Of text that is neither UTF-8 nor UTF-16.
        frequency: Of the result. Finer data is compounded to it.

    Raises:
        InputError: If the file cannot be used, or can be read in two ways.
    """
    sheet = None if sheet is None else str(sheet)
    source = Source(os.fspath(path), kind, values, sheet, date_order, decimal, encoding, frequency)
    return understand(source).table


def read_raw(path: FilePath, *, sheet: str | None = None) -> pd.DataFrame:
    """The numbers as written, neither scaled nor compounded, on the file's own dates.

    Monthly dates become month-ends, and a month-to-date row after them is left out. Blanks and
    the codes for missing values become NaN.
    """
    source = Source(os.fspath(path), sheet=sheet)
    panel = _file_panel(Path(path), source, announce=False)
    is_monthly = len(np.unique(months_of(panel.days))) == len(panel.days)
    if is_monthly:  # Once moved to its month-end, a part of a month would pass for the whole.
        panel = without_month_to_date(panel, source)
    return to_frame(
        month_ends(panel.days) if is_monthly else panel.days, panel.names, panel.written
    )


def understand(source: Source) -> Reading:
    """Read the file or folder at `source.name`."""
    if not source.name.strip():
        raise replace(source, name=f"The {source.kind} file").error("the path is empty. Give one.")
    path = Path(os.path.expanduser(source.name))  # noqa: PTH111 (Path's raises for "~$lock.xlsx")
    if source.kind == "details":
        return Reading(parse_file(path, source, read_details), "a row per fund", "text", "")

    if os.path.isdir(path):  # noqa: PTH112 (Path's raises for a name that is too long)
        panel = _folder_panel(path, source)
    else:
        panel = one_measure(_file_panel(path, source), source)
    if source.kind == "rates":
        panel = rates.rate_column(panel, source)
    source.check_series(len(panel.names))
    remark_on_names(panel, source)
    if np.isnan(panel.written).all():
        raise source.error("has dates but no numbers. Put a series beside its dates.")

    own = frequencies(panel, source)
    panel = without_month_to_date(panel, source)
    frequency = commonest(own)
    if source.kind == "rates":
        found, names = rates.interpret_rate(panel, source, frequency, stem(path)), [rates.NAME]
    else:
        found, names = interpret(panel, source, frequency), panel.names
    days, returns = on_calendar(panel, found, own, source)
    return Reading(to_frame(days, names, returns), panel.layout, found.description, frequency)


def _file_panel(path: Path, source: Source, *, announce: bool = True) -> Panel:
    panel = parse_file(path, source, partial(find_panel, announce=announce))
    return replace(panel, names=[name or stem(path) for name in panel.names])


def _folder_panel(folder: Path, source: Source) -> Panel:
    """A file with one series gives it the file's name, unless a column names the fund."""
    files = files_in(folder, source)
    panels = []
    for path in track(files, "Reading files", len(files)):
        own = replace(source, name=str(path))
        panel = one_measure(_file_panel(path, own), own)
        is_lone = len(panel.names) == 1 and panel.layout != "long"
        panels.append(replace(panel, names=[stem(path)]) if is_lone else panel)
    return joined(panels, "a file per fund", source)
