"""A portfolio's monthly returns and who earned them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocator.data.spans import spans
from allocator.study.review.estimates import FIVE_YEARS, FundReturns

CASH = "Cash"
PERIODS = {
    "month": "Month",
    "year_to_date": "Year to date",
    "one_year": "1 year",
    "three_years": "3 years",
    "five_years": "5 years",
}


@dataclass(frozen=True, eq=False)
class Record:
    contributions: pd.DataFrame
    """Months by funds, and last by cash. A row sums to the month's return."""
    estimated: pd.DataFrame
    """Months by funds: where its return is an estimate, its share of the money in funds."""

    @classmethod
    def of(cls, weights: pd.DataFrame, funds: FundReturns, cash: pd.Series) -> "Record":
        """`weights` are those with which each month opens."""
        place = weights.index, weights.columns
        parts = pd.concat([weights * funds.whole.loc[place], _cash(weights, cash)], axis=1)
        # With borrowed money a month could lose more than there is.
        parts = parts.div(np.maximum(-parts.sum(axis=1), 1), axis=0)
        invested = weights.sum(axis=1)
        estimated = (weights * funds.estimated.loc[place]).div(invested.where(invested > 0), axis=0)
        return cls(parts, estimated.fillna(0.0))

    @property
    def returns(self) -> pd.Series:
        return self.contributions.sum(axis=1)

    def linked(self) -> pd.DataFrame:
        """By fund, its contribution over each of `PERIODS`. A column sums to the period's return.

        A contribution is the money that the fund made, over the equity at the period's start. Where
        the return is annualised, all are scaled alike.
        """
        table = pd.DataFrame(np.nan, self.contributions.columns.rename("fund"), list(PERIODS))
        for period, months in period_lengths(self.contributions.index[-1]).items():
            if months <= len(self.contributions):
                parts = self.contributions.to_numpy()[-months:]
                wealth = np.cumprod([1, *(1 + parts.sum(axis=1))]).clip(min=0)
                total, power = wealth[-1] - 1, min(12 / months, 1)
                scale = (wealth[-1] ** power - 1) / total if abs(total) > 1e-9 else power
                table[period] = scale * wealth[:-1] @ parts
        return table


def _cash(weights: pd.DataFrame, cash: pd.Series) -> pd.Series:
    return ((1 - weights.sum(axis=1)) * cash[weights.index]).rename(CASH)


def constant_weights(weights: pd.Series, months: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(np.tile(weights, (len(months), 1)), months, weights.index)


def drifted_weights(statements: pd.DataFrame, funds: FundReturns, cash: pd.Series) -> pd.DataFrame:
    """The weights with which each month opens: the last statement's, as returns have moved them."""
    returns = funds.whole[statements.columns].loc[statements.index[0] + pd.Timedelta(days=1) :]
    opening = np.zeros(returns.shape)
    held = statements[statements.index < returns.index[0]].iloc[-1].to_numpy()
    for row, (month, earned) in enumerate(zip(returns.index, returns.to_numpy(), strict=True)):
        opening[row] = held
        if month in statements.index:
            held = statements.loc[month].to_numpy()
        else:
            equity = 1 + held @ earned + (1 - held.sum()) * cash[month]
            held = held * (1 + earned) / equity if equity > 0 else 0 * held
    return pd.DataFrame(opening, returns.index, returns.columns)


def period_lengths(date: pd.Timestamp) -> dict[str, int]:
    return dict(zip(PERIODS, (1, date.month, 12, 36, FIVE_YEARS), strict=True))


def period_returns(returns: pd.DataFrame) -> pd.DataFrame:
    """By column, the return over each of `PERIODS`, annualised beyond a year.

    It is NaN unless the column's returns cover exactly those months.
    """
    values, table = returns.to_numpy(float), {}
    lengths = spans(values)
    for period, months in period_lengths(returns.index[-1]).items():
        growth = np.nanprod(1 + values[-months:], axis=0).clip(min=0) ** min(12 / months, 1)
        is_whole = (lengths[-months:].sum(axis=0) == months) & (lengths[-1] > 0)
        table[period] = np.where(is_whole, growth - 1, np.nan)
    return pd.DataFrame(table, returns.columns)
