"""A run folder: a CSV file per table, and run.json. It loads back to the same `Results`."""

import csv
import io
import json
import os
import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from allocator import __version__
from allocator.errors import InputError, notify
from allocator.jobs.run.result import Results
from allocator.report.folder import digest, written
from allocator.settings import user_path
from allocator.study.scenario import Scenario

FORMAT_VERSION = 1
JOB = "run"
RECORD = "run.json"

_TYPES = {"f": "number", "i": "integer", "b": "boolean", "M": "date"}
_ARROW = {
    "number": pa.float64(),
    "integer": pa.int64(),
    "boolean": pa.bool_(),
    "date": pa.timestamp("us"),
    "text": pa.string(),
}


def package_versions() -> dict[str, str]:
    versions = {"allocator": __version__, "python": platform.python_version()}
    for name in ("numpy", "pandas", "scipy", "numba", "cvxpy", "arch", "statsmodels"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def write_csv(table: pd.DataFrame, path: Path) -> dict[str, str]:
    """Write the columns of `table` with ISO dates and every digit. Returns each column's type.

    Arrow does the writing, since pandas takes ten times as long over a large table.
    """
    types = {str(name): _TYPES.get(kind.kind, "text") for name, kind in table.dtypes.items()}
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    for place, kind in enumerate(types.values()):
        if kind == "date":
            arrow = arrow.set_column(place, str(place), arrow.column(place).cast(pa.date32()))
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(types)
    for quoting in ("none", "needed"):  # Arrow's "needed" quotes all text, so first try without.
        with path.open("wb") as file, suppress(*[pa.ArrowInvalid] * (quoting == "none")):
            file.write(header.getvalue().encode())
            options = arrow_csv.WriteOptions(include_header=False, quoting_style=quoting)
            arrow_csv.write_csv(arrow, file, options)
            break
    return types


def write_json(record: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def write_results(results: Results, folder: Path) -> None:
    """Write the tables and the record into an empty folder."""
    columns = {}
    for name, index in Results.table_indexes().items():
        table = getattr(results, name)
        if not table.empty:
            flat = table.rename_axis(index).reset_index() if index else table
            columns[name] = write_csv(flat, folder / f"{name}.csv")
    record: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "simulated": results.simulated,
        "seed": results.scenario.seed,
        "verdict": results.verdict,
        "warnings": results.warnings,
        "settings": results.scenario.model_dump(mode="json"),
        "given": results.scenario.model_dump(mode="json", exclude_unset=True),
        "inputs": results.inputs,
        "packages": results.packages,
        "tables": columns,
    }
    record["settings"]["strategies"] = {
        name: rule.model_dump(mode="json") for name, rule in results.scenario.rules().items()
    }
    write_json(record, folder / RECORD)


def load(folder: str | os.PathLike[str]) -> Results:
    """Open a run folder. Nothing is computed again, and no code that it names is run."""
    folder = user_path(folder)
    path = folder / RECORD
    if not path.is_file():
        raise InputError(f"{folder} has no {RECORD}. Give a folder that `allocator run` wrote.")
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"{path} has format_version {record['format_version']!r}, and this release reads "
                f"{FORMAT_VERSION}. Upgrade allocator."
            )
        tables = {
            name: _read_table(folder / f"{name}.csv", record["tables"][name], index)
            for name, index in Results.table_indexes().items()
            if name in record["tables"]
        }
        facts = ("simulated", "verdict", "warnings", "inputs", "packages")
        scenario = Scenario.checked(record["given"], str(path))
        return Results(scenario=scenario, **{name: record[name] for name in facts}, **tables)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged ({error!r}). Restore it, or run the study again."
        ) from None


def _read_table(path: Path, types: dict[str, str], index: str | None) -> pd.DataFrame:
    convert = arrow_csv.ConvertOptions(
        column_types={name: _ARROW[kind] for name, kind in types.items()},
        include_columns=list(types),
        null_values=[""],
    )
    parse = arrow_csv.ParseOptions(newlines_in_values=True)
    try:
        table = arrow_csv.read_csv(path, parse_options=parse, convert_options=convert).to_pandas()
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"{path} is missing or damaged ({error}). Restore it, or run the study again."
        ) from None
    if written(path.parent, JOB).get(path.name) not in (None, digest(path)):
        notify(f"{path} has been changed since the run wrote it.")
    return table.set_index(index) if index else table
