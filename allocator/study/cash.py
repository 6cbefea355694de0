"""The return of cash, for the jobs that describe funds on one date."""

import pandas as pd

from allocator.errors import InputError, notify
from allocator.study.dates import monthly_rate
from allocator.study.inputs import Dataset


def cash_returns(data: Dataset) -> pd.Series:
    if data.risk_free is None:
        notify(
            "No risk-free rate was given, so it is zero: cash earns nothing, and returns over cash "
            "are the returns themselves. Give it with --risk-free."
        )
    if isinstance(data.risk_free, pd.Series):
        return data.risk_free.reindex(data.funds.index)
    return pd.Series(monthly_rate(data.risk_free), data.funds.index)


def completed(rates: pd.Series, months: pd.Index, source: str) -> pd.Series:
    """Rates are published late and move slowly, so the last one may stand for a quarter."""
    filled = rates.ffill(limit=3)
    if len(missing := months[filled[months].isna()]):
        raise InputError(
            f"{source} has no rate for {len(missing)} of the months, the first being "
            f"{missing[0]:%Y-%m}. Complete it, or give an annual rate such as 0.02."
        )
    if len(carried := months[rates[months].isna()]):
        notify(f"{source} has no rate for {carried[0]:%Y-%m}, so the one before it is used.")
    return filled
