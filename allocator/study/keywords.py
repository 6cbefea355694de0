"""The type of a job's `**settings`. Editors read the stub beside this file, which lists them."""

from typing import TypedDict


class Keywords(TypedDict, total=False):
    """Any setting of `Scenario`."""
