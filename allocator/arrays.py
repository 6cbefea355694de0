"""Array types shared by the numerical code, and the decorator that compiles kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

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
    from numba import njit

    return cast(_Function, njit(cache=True, nogil=True, error_model="numpy")(function))
