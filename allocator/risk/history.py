"""The whole record of funds and factors, from which each date's `Past` is cut."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocator.arrays import Floats, Ints, read_only
from allocator.risk import eligibility
from allocator.risk.eligibility import Status
from allocator.risk.measure import Past


@dataclass(frozen=True, eq=False)
class History:
    """Funds and factors on one calendar. A row is a position in `dates`."""

    dates: pd.DatetimeIndex
    funds: pd.Index
    returns: Floats
    """(dates, funds), NaN where a fund did not report."""
    window: int
    level: float
    factor_dates: pd.DatetimeIndex | None = None
    """The factors' dates before the funds' first, then `dates`."""
    factor_names: pd.Index | None = None
    factor_values: Floats | None = None

    @classmethod
    def of(
        cls,
        funds: pd.DataFrame,
        factors: pd.DataFrame | None = None,
        *,
        window: int = 36,
        level: float = 0.99,
    ) -> "History":
        """Both tables must have sorted dates, with the same label for the same period."""
        dates = pd.DatetimeIndex(funds.index)
        returns = np.ascontiguousarray(funds.to_numpy(dtype=float))
        if factors is None:
            return cls(dates, funds.columns, returns, window, level)
        calendar = pd.DatetimeIndex(factors.index[factors.index < dates[0]].append(dates))
        values = np.ascontiguousarray(factors.reindex(calendar).to_numpy(dtype=float))
        return cls(dates, funds.columns, returns, window, level, calendar, factors.columns, values)

    def status(self, row: int) -> Ints:
        """Each fund's `Status` on the date."""
        return eligibility.status(self.returns[: row + 1], self.window)

    def eligible(self, row: int) -> Ints:
        """The positions of the funds that can be scored on the date."""
        return np.flatnonzero(self.status(row) == Status.ELIGIBLE)

    def past(self, row: int, columns: Ints | None = None) -> Past:
        """What is known on the date about the funds at `columns`, by default all eligible ones."""
        columns = self.eligible(row) if columns is None else columns
        rows = slice(max(0, row + 1 - self.window), row + 1)
        values = read_only(self.returns[rows].take(columns, axis=1))
        if self.factor_values is None or self.factor_dates is None:
            return Past(self.dates[rows], self.funds[columns], values, self.level)
        end = len(self.factor_dates) - len(self.dates) + row + 1
        return Past(
            self.dates[rows],
            self.funds[columns],
            values,
            self.level,
            self.factor_dates[:end],
            self.factor_names,
            read_only(self.factor_values[:end].copy()),
        )
