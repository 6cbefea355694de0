"""`score` gives a plain DataFrame. This is the date in its `attrs`."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def _as_timestamp(operation: Callable[[Any, Any], Any]) -> Any:
    def method(date: str, other: Any) -> Any:
        own = pd.Timestamp(str(date))
        return operation(str(date) if isinstance(other, str) else own, other)

    return method


class IsoDate(np.str_):  # type: ignore[misc]
    """Text such as "2008-08-31" that formats, compares and adds as a Timestamp does.

    `to_parquet` writes `attrs` as JSON, which has no dates, and programs rely on a date here. Its
    base is the one subclass of `str` that pandas takes as a label.
    """

    __eq__, __ne__ = _as_timestamp(operator.eq), _as_timestamp(operator.ne)
    __lt__, __le__ = _as_timestamp(operator.lt), _as_timestamp(operator.le)
    __gt__, __ge__ = _as_timestamp(operator.gt), _as_timestamp(operator.ge)
    __add__, __sub__ = _as_timestamp(operator.add), _as_timestamp(operator.sub)
    __rsub__ = _as_timestamp(lambda own, other: other - own)
    __hash__ = str.__hash__

    def __format__(self, pattern: str) -> str:
        return format(pd.Timestamp(str(self)) if "%" in pattern else str(self), pattern)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return IsoDate, (str(self),)

    def __deepcopy__(self, _: Any) -> "IsoDate":
        return self

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(pd.Timestamp(str(self)), name)
