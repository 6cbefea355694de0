"""A result's notes as pages and workbooks show them."""

from collections.abc import Iterable
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING

from allocator.report import text

if TYPE_CHECKING:
    from allocator.report.page import Notes
    from allocator.report.result import Result


def shareable(result: "Result", sentences: Iterable[str]) -> list[str]:
    """Each file is called by its name alone, since its folder means nothing to a reader."""
    paths = {each["path"] for each in result.inputs.values() if "path" in each}
    paths |= {str(path) for path in (*result._files_read, result.scenario.crises) if path}
    items = list(sentences)
    for path in sorted(paths, key=len, reverse=True):
        items = [item.replace(path, PureWindowsPath(path).name or path) for item in items]
    return [text.without_folders(item) for item in items]


def notes(result: "Result", title: str = "") -> "Notes":
    from allocator.report.page import Notes

    return Notes(shareable(result, result.warnings), title)
