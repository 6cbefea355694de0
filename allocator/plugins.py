"""Users' own functions, named in a scenario as "module:function" or "file.py:function"."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from allocator.errors import InputError, unknown

Function = Callable[..., Any]


def name_of(function: str | Function) -> str:
    """How a function is recorded with a run's settings."""
    if isinstance(function, str):
        return function
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


def load(function: str | Function) -> Function:
    """The function itself. This runs the code that it names."""
    if not isinstance(function, str):
        return function
    source, _, name = function.rpartition(":")
    try:
        if source.endswith(".py"):
            module = _run_file(Path(source).resolve(), Path(source).stat().st_mtime_ns)
        else:
            module = importlib.import_module(source)
    except Exception as error:
        raise InputError(
            f"Cannot load {function!r}: {type(error).__name__}: {error}. "
            'Name a function as "file.py:function" or "module:function".'
        ) from error
    if not callable(getattr(module, name, None)):
        functions = [key for key, value in vars(module).items() if callable(value)]
        raise unknown("function", name, functions, where=source)
    return getattr(module, name)


@lru_cache(maxsize=32)
def _run_file(path: Path, modified: int) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"_allocator_plugin_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    # Dataclasses need their module registered while it runs. Afterwards it must not be, so that
    # its functions are sent to other processes by value.
    sys.modules[spec.name] = module
    try:
        spec.loader.exec_module(module)
    finally:
        del sys.modules[spec.name]
    return module
