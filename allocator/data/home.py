"""Where a user's factor library and caches are kept."""

import os
from pathlib import Path

from platformdirs import user_data_path


def home() -> Path:
    """$ALLOCATOR_HOME, or else the user's data folder. Whoever writes there creates it."""
    chosen = os.environ.get("ALLOCATOR_HOME")
    return Path(chosen).expanduser() if chosen else user_data_path("allocator", appauthor=False)
