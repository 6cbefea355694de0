"""Sources publish at different times, so a library's series end on different dates."""

import numpy as np
import pandas as pd

LATE = pd.offsets.MonthEnd(3)
"""A series that ends no longer than this before most others is late, and is waited for."""
_ABANDONED = pd.offsets.MonthEnd(12)
"""One that ends longer than this before the median one has no say in when most others end."""


def last_dates(factors: pd.DataFrame) -> pd.Series:
    """The date of each factor's last value. Factors with none are left out."""
    present = factors.notna().to_numpy()
    dates = factors.index[len(factors) - 1 - present[::-1].argmax(axis=0)]
    return pd.Series(dates, factors.columns)[present.any(axis=0)]


def whole_until(ends: pd.Series) -> pd.Timestamp:
    """The last date that all series reach, apart from those that were discontinued.

    `ends` are the `last_dates`. Most of a library means two thirds of it.
    """
    current = ends[ends >= ends.sort_values().iloc[len(ends) // 2] - _ABANDONED]
    most = pd.Timestamp(np.sort(current)[len(current) // 3])
    return ends[ends >= most - LATE].min()
