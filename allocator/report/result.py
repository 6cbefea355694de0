"""What every job returns, and the one way in which it is shown and saved."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from allocator.parallel.code import package_versions
from allocator.report.display import Summary, as_html, as_text
from allocator.report.folder import publish
from allocator.settings import user_path
from allocator.study.inputs import Dataset
from allocator.study.scenario import Scenario

if TYPE_CHECKING:
    from allocator.report.page import Page

FORMAT_VERSION = 1
Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Files:
    """The names under which a result is saved."""

    job: str
    """Its key in the folder's manifest."""
    main: str
    """The file to open first: the page, if there is one. The workbook has the same stem."""
    record: str = ""
    """The JSON file of settings, inputs and notes, if there is one."""
    prefix: str = ""
    """What the name of each table's CSV file starts with."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A result says what it holds through the four methods below, and `save` does the rest."""

    files: ClassVar[Files]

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
        """Import page code in here, since matplotlib is slow to load."""
        return None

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


def save(result: Result, folder: str | os.PathLike[str]) -> Path:
    """Write a result's page and tables into a folder.

    Earlier results there stay whole until the new ones are complete, and files that were not
    written this way are never replaced or removed.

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
    with publish(user_path(folder), result.files.job) as staging:
        _write(result, staging)
    return user_path(folder) / result.files.main


def _write(result: Result, folder: Path) -> None:
    from allocator.report.files import write_csv, write_json

    files, columns = result.files, {}
    for name, table in result._tables().items():
        flat = table.reset_index() if table.index.name else table
        columns[name] = write_csv(flat, folder / f"{files.prefix}{name}.csv")
    if page := result._page():
        page.write(folder / files.main)
        if page.workbook:
            from allocator.report.workbook import write_workbook

            path = (folder / files.main).with_suffix(".xlsx")
            write_workbook(path, page, [*page.assumptions, *result.warnings], page.workbook)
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
        }
        write_json(record | result._record(), folder / files.record)
