"""Where a user's factor library and caches are kept."""

import os
from contextlib import suppress
from pathlib import Path

from platformdirs import user_data_path

from allocator.disk import private_temporary_folder
from allocator.errors import InputError


def home() -> Path:
    """$ALLOCATOR_HOME, or else the user's data folder. Whoever writes there creates it.

    An account with no home folder, as services and containers have, gets a temporary one.
    """
    if chosen := os.environ.get("ALLOCATOR_HOME"):
        return Path(os.path.expanduser(chosen))  # noqa: PTH111  Path's fails without a home.
    with suppress(RuntimeError, KeyError):
        usual = user_data_path("allocator", appauthor=False)
        if usual.is_absolute() and _is_usable(usual):
            return usual
    if folder := private_temporary_folder():
        return folder
    raise InputError("There is no home folder. Set ALLOCATOR_HOME to a folder for caches.")


def _is_usable(folder: Path) -> bool:
    """Whether it is there, or can be made."""
    nearest = next((path for path in (folder, *folder.parents) if os.path.lexists(path)), folder)
    return nearest == folder or (os.path.isdir(nearest) and os.access(nearest, os.W_OK))  # noqa: PTH112
