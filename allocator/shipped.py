"""Where the catalogues and scenarios that come with the package are."""

from pathlib import Path
from typing import Literal


def shipped(folder: Literal["factors", "scenarios"]) -> Path:
    """The folder inside an installed wheel, or at the top of a checkout."""
    package = Path(__file__).parent
    installed = package / "_shipped" / folder
    return installed if installed.is_dir() else package.parent / folder
