"""What every job returns, and the one way in which it is shown and saved."""

import copy
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from allocator.parallel.code import package_versions
from allocator.report import text
from allocator.report.display import Listing, Summary, as_html, as_text
from allocator.report.folder import publish
from allocator.settings import user_path
from allocator.study.inputs import Dataset
from allocator.study.scenario import Scenario

if TYPE_CHECKING:
    from allocator.report.page import Page
    from allocator.report.workbook import Cover, Sheet

FORMAT_VERSION = 1
Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Files:
    """The names under which a result is saved."""

    job: str
    """Its key in the folder's manifest."""
    main: str
    """The file to open first: the page, if there is one."""
    record: str = ""
    """The JSON file of settings, inputs and notes, if there is one."""
    prefix: str = ""
    """What the name of each table's CSV file starts with."""
    page: str = ""
    """A page that is not the main file. The workbook then holds the tables, and not the page's."""

    @property
    def workbook(self) -> str:
        """Never named after a CSV file, which a user may have saved as a workbook beside it."""
        other = self.record or f"{self.job}.json"
        return Path(self.main if self.main.endswith(".html") else other).with_suffix(".xlsx").name


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A result says what it holds through the four methods below, and `save` does the rest."""

    _files: ClassVar[Files]

    scenario: Scenario
    """The settings that made it."""
    simulated: bool
    """Whether the funds are the demo's."""
    inputs: dict[str, dict[str, str]]
    """The SHA-256 of each input."""
    warnings: list[str] = field(default_factory=list)
    """All that was assumed, left out or flagged."""
    packages: dict[str, str] = field(default_factory=package_versions)
    """The versions of the libraries that computed it."""
    _files_read: set[Path] = field(default_factory=set)

    def _summary(self) -> Summary:
        """What a terminal or a notebook shows, the main table first."""
        raise NotImplementedError

    def _tables(self) -> Tables:
        """What is saved as CSV, by name. An index that has a name is saved too."""
        raise NotImplementedError

    def _record(self) -> dict[str, Any]:
        """What the JSON record holds besides the fields above."""
        return {}

    def _page(self) -> "Page | None":
        """`warnings` is `shareable` by now. Import page code in here: matplotlib loads slowly."""
        return None

    def _labelled(self, title: str) -> str:
        return f"{title}, on SIMULATED funds" if self.simulated else title

    def __repr__(self) -> str:
        return as_text(self._summary())

    def _repr_html_(self) -> str:
        return as_html(self._summary(), self.warnings)


def origin(scenario: Scenario, data: Dataset) -> dict[str, Any]:
    """The fields that every result has."""
    return {"scenario": scenario, "simulated": data.simulated, "inputs": data.fingerprints()}


def with_rows(tables: Tables) -> Tables:
    return {name: table for name, table in tables.items() if not table.empty}


def summary_of(result: Result) -> Summary:
    return result._summary()


def shareable(result: Result, notes: Iterable[str]) -> list[str]:
    """Notes for a page that is passed around: files by their names alone, and no backticks."""
    paths = {each["path"] for each in result.inputs.values() if "path" in each}
    paths |= {str(path) for path in (*result._files_read, result.scenario.crises) if path}
    for path in sorted(paths, key=len, reverse=True):
        notes = [note.replace(path, PureWindowsPath(path).name or path) for note in notes]
    return [text.without_folders(note).replace("`", "") for note in notes]


def save(result: Result, folder: str | os.PathLike[str]) -> Path:
    """Write a result's page, workbook and CSV files into a folder.

    Earlier results there stay whole until the new ones are complete. The result's own inputs,
    files that have been edited, and files that were not written this way are never replaced or
    removed.

    Args:
        result: What any job but `score` returned.
        folder: It is made if need be.

    Returns:
        The path of the page, or of the main table if there is no page.

    Examples:
        >>> import allocator
        >>> allocator.save(allocator.stress(only="autumn_2008"), "reports").name
        'stress.html'
    """
    if not isinstance(result, Result):
        raise TypeError(f"A {type(result).__name__} is not a result that can be saved.")
    with publish(user_path(folder), result._files.job, result._files_read) as staging:
        _write(result, staging)
    return user_path(folder) / result._files.main


def _write(result: Result, folder: Path) -> None:
    from allocator.report.files import write_csv, write_json
    from allocator.report.workbook import write_workbook

    tables = {
        name: table.reset_index() if table.index.name else table
        for name, table in result._tables().items()
    }
    # Unlike `replace`, a copy keeps what the result has computed on demand for its tables.
    shown = copy.copy(result)
    vars(shown)["warnings"] = shareable(result, result.warnings)
    files, page = result._files, shown._page()
    columns = {
        name: write_csv(table, folder / f"{files.prefix}{name}.csv", of_returns=name == "returns")
        for name, table in tables.items()
    }
    if page:
        page.write(folder / (files.page or files.main))
    workbook = _workbook(shown, None if files.page else page, tables)
    write_workbook(folder / files.workbook, *workbook)
    if files.record:
        record = {
            "format_version": FORMAT_VERSION,
            "simulated": result.simulated,
            "seed": result.scenario.seed,
            "warnings": result.warnings,
            "settings": result.scenario.model_dump(mode="json"),
            "inputs": result.inputs,
            "packages": result.packages,
            "tables": columns,
            "formulas_guarded": True,
        }
        write_json(record | result._record(), folder / files.record)


def _workbook(
    result: Result, page: "Page | None", tables: Tables
) -> tuple["Cover", dict[str, "Sheet"]]:
    """The sheets that the page chooses, or else one for each CSV file."""
    from allocator.report.workbook import Cover

    if page is None:
        summary = result._summary()
        title = result._files.job.replace("_", " ").capitalize()
        subtitle = next(part.title for part in summary if isinstance(part, Listing))
        lead = [part for part in summary if isinstance(part, str)]
        cover = Cover(title, subtitle, lead, result.warnings, result.simulated)
        return cover, _csv_sheets(result, tables)
    notes = [*page.assumptions, *result.warnings]
    cover = Cover(page.title, page.subtitle, page.lead, notes, result.simulated)
    sheets = {name: table.sheet() for name, table in page.workbook.items()}
    return cover, sheets or _csv_sheets(result, tables)


def _csv_sheets(result: Result, tables: Tables) -> dict[str, "Sheet"]:
    """A column is in percent if the summary shows it so."""
    from allocator.report.workbook import Sheet

    listings = [part for part in result._summary() if isinstance(part, Listing)]
    shares = {key for listing in listings for key in listing.percent}
    sheets = {}
    for name, frame in tables.items():
        columns = {
            key: (str(key), text.percent if key in shares and kind.kind == "f" else _as_it_is)
            for key, kind in frame.dtypes.items()
        }
        sheets[name] = Sheet(frame, columns, f"The table of {result._files.prefix}{name}.csv.")
    return sheets


def _as_it_is(value: Any) -> str:
    return "" if pd.isna(value) else str(value)
