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
    import numba

    def compiled(*, cache: bool) -> _Function:
        return cast(_Function, numba.njit(cache=cache, nogil=True, error_model="numpy")(function))

    # numba refuses to cache when it can write neither beside the code nor in the home folder.
    with suppress(RuntimeError):
        return compiled(cache=True)
    if folder := private_temporary_folder():
        config: Any = numba.config
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder / "kernels")
        try:
            with suppress(RuntimeError):
                return compiled(cache=True)
        finally:
            config.CACHE_DIR = usual
    return compiled(cache=False)
