"""A result's notes as a page shows them."""

from pathlib import PurePath

from allocator.report.page import Notes
from allocator.report.result import Result


def notes(result: Result) -> Notes:
    """Each input is called by its file's name, since its folder means nothing to a reader."""
    paths = {each["path"] for each in result.inputs.values() if "path" in each}
    paths |= {str(path) for path in (*result._files_read, result.scenario.crises) if path}
    items = list(result.warnings)
    for path in sorted(paths, key=len, reverse=True):
        items = [item.replace(path, PurePath(path).name) for item in items]
    return Notes(items)
