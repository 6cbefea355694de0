"""Write a library in the format that `library.py` reads."""

import json
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from allocator import __version__
from allocator.data.factors.build import Library
from allocator.data.factors.library import FORMAT, FORMAT_VERSION, library_path, read_record
from allocator.errors import InputError, notify


def check_destination(path: Path) -> None:
    """Refuse to write over anything but an earlier library."""
    if path.suffix.lower() != ".csv" or path.is_dir():
        raise InputError(f"{path}: a library is a CSV file. Give --out a name that ends in .csv.")
    if path != library_path() and read_record(path) is None:
        for file in (path, path.with_suffix(".json")):
            if file.exists():
                raise InputError(f"{file} exists and is no factor library. Choose another --out.")


def save(library: Library, path: Path) -> None:
    """Write the table and its record. An earlier library stays whole until both are ready."""
    check_destination(path)
    earlier = (read_record(path) or {}).get("series")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=path.parent, prefix=".building-") as scratch:
            table, record = Path(scratch, "table"), Path(scratch, "record")
            library.values.to_csv(table, date_format="%Y-%m-%d", lineterminator="\n")
            record.write_text(json.dumps(_record(library), indent=1) + "\n", encoding="utf-8")
            # The record goes first, so that a table is never found without one.
            record.replace(path.with_suffix(".json"))
            table.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from None
    if isinstance(earlier, dict) and (
        lost := [name for name in earlier if name not in library.series]
    ):
        notify(f"The library that this one replaces also had {', '.join(lost)}.")


def _record(library: Library) -> dict[str, Any]:
    series = {}
    for factor, entry in library.series.items():
        dates = library.values[factor].dropna().index
        series[factor] = {
            "name": entry.name,
            "family": entry.family,
            "unit": entry.transform.unit,
            "transform": entry.transform.value,
            "files": library.files[factor],
            "first": f"{dates[0]:%Y-%m-%d}",
            "last": f"{dates[-1]:%Y-%m-%d}",
        }
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "built": datetime.now(UTC).isoformat(timespec="seconds"),
        "built_by": f"allocator {__version__}",
        "series": series,
        "missing": library.missing,
    }
