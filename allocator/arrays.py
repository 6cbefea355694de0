"""Array types shared by the numerical code, and the decorator that compiles kernels."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from allocator.disk import private_temporary_folder

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=np.ndarray)
_Function = TypeVar("_Function", bound=Callable[..., Any])


def read_only(array: _Array) -> _Array:
    """A view that refuses writes."""
    view = array.view()
    view.flags.writeable = False
    return view


def kernel(function: _Function) -> _Function:
    """Compile with numba on first use: cached on disk, free of the GIL, IEEE division."""
    from numba import config, njit

    options = {"nogil": True, "error_model": "numpy"}
    # numba refuses to cache when it can write neither beside the code nor in the home folder.
    with suppress(RuntimeError):
        return cast(_Function, njit(cache=True, **options)(function))
    if folder := private_temporary_folder():
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder / "kernels")
        try:
            with suppress(RuntimeError):
                return cast(_Function, njit(cache=True, **options)(function))
        finally:
            config.CACHE_DIR = usual
    return cast(_Function, njit(**options)(function))
