"""A portfolio's monthly returns and who earned them, with estimates where a fund has no return."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocator.data.records import zeros_before_launch
from allocator.data.spans import covered, spans, spread
from allocator.risk.joint import JointModel

CASH = "Cash"
PERIODS = {
    "month": "Month",
    "year_to_date": "Year to date",
    "one_year": "1 year",
    "three_years": "3 years",
    "five_years": "5 years",
}
_LONGEST = 60


@dataclass(frozen=True, eq=False)
class FundReturns:
    """Tables of months by funds."""

    own: pd.DataFrame
    """As reported, with the tags of multi-month returns."""
    whole: pd.DataFrame
    """With an estimate for every month that has no return of its own."""
    estimated: pd.DataFrame

    @classmethod
    def of(cls, funds: pd.DataFrame, model: JointModel, cash: pd.Series) -> "FundReturns":
        """A missing month gets the model's expected return or, with no model of the fund, cash.

        The months of a longer return are shifted alike, so that they compound to it.
        """
        own = np.where(zeros_before_launch(funds.to_numpy()), np.nan, funds.to_numpy())
        expected = model.expected(funds.index).reindex(columns=funds.columns).to_numpy()
        expected = np.where(np.isnan(expected), cash.fillna(0).to_numpy()[:, None], expected)
        lengths, growth = spans(own), np.maximum(1 + expected, 0.01)
        for row, fund in np.argwhere(lengths > 1):
            length = lengths[row, fund]
            months = growth[max(row + 1 - length, 0) : row + 1, fund]
            months *= (1 + own[row, fund]) ** (1 / length) / months.prod() ** (1 / len(months))
        tables = own, np.where(lengths == 1, own, growth - 1), lengths != 1
        return cls(*(pd.DataFrame(table, funds.index, funds.columns) for table in tables))

    def months_for(self, weights: pd.Series) -> pd.DatetimeIndex:
        """Over which to run weights backwards: since the youngest fund began.

        If that is under five years, they go back to five, as long as half the money has a record.
        """
        own = self.own[weights.index].to_numpy()
        begun = np.logical_or.accumulate(~np.isnan(own) | covered(own), axis=0)
        share = begun @ weights.to_numpy() / weights.sum()
        everyone, half = (np.count_nonzero(share >= least - 1e-9) for least in (1, 0.5))
        return pd.DatetimeIndex(self.own.index[-max(everyone, min(half, _LONGEST), 1) :])

    def periods(self) -> pd.DataFrame:
        """By fund, its return over each of `PERIODS`; NaN if it is younger than that."""
        begun = np.logical_or.accumulate(~np.isnan(spread(self.own.to_numpy())), axis=0)
        return period_returns(self.whole.where(begun))


@dataclass(frozen=True, eq=False)
class Record:
    contributions: pd.DataFrame
    """Months by funds, and last by cash. A row sums to the month's return."""
    estimated: pd.Series
    """By month, the share of the money in funds whose return is an estimate."""

    @classmethod
    def of(cls, weights: pd.DataFrame, funds: FundReturns, cash: pd.Series) -> "Record":
        """`weights` are those with which each month opens."""
        place = weights.index, weights.columns
        parts = pd.concat([weights * funds.whole.loc[place], _cash(weights, cash)], axis=1)
        # With borrowed money a month could lose more than there is.
        parts = parts.div(np.maximum(-parts.sum(axis=1), 1), axis=0)
        invested = weights.sum(axis=1)
        estimated = (weights * funds.estimated.loc[place]).sum(axis=1) / invested[invested > 0]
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
    return dict(zip(PERIODS, (1, date.month, 12, 36, _LONGEST), strict=True))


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
