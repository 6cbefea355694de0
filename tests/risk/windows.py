"""Small windows of returns for the tests of measures."""

import numpy as np
import pandas as pd

from allocator.risk.history import History
from allocator.risk.names import resolve
from allocator.risk.scoring import forecast


def monthly(values):
    table = pd.DataFrame(values)
    return table.set_axis(pd.date_range("2000-01-31", periods=len(table), freq="ME"))


def past_of(returns, level=0.99, factors=None):
    """All of `returns` as one window, whether or not a study would find them eligible."""
    dated = isinstance(getattr(returns, "index", None), pd.DatetimeIndex)
    table = pd.DataFrame(returns) if dated else monthly(returns)
    history = History.of(table, factors, window=len(table), level=level)
    return history.past(len(table) - 1, np.arange(table.shape[1]))


def scored(name, returns, level=0.99, factors=None, **settings):
    return forecast(resolve(name, **settings), past_of(returns, level, factors), name)


def risk(name, returns, level=0.99, factors=None, **settings):
    return scored(name, returns, level, factors, **settings).risk


def raised(result):
    return {caveat for caveat, funds in result.flags.items() if funds.any()}


def noise(periods=36, funds=12, seed=0):
    return 0.004 + 0.02 * np.random.default_rng(seed).standard_t(5, (periods, funds))


def smoothed(true, theta):
    """The moving average of each column, which is shorter by its lags."""
    return np.apply_along_axis(np.convolve, 0, true, theta, "valid")


def market_world(periods=120, funds=8, seed=1):
    """Funds that follow the factor `market`, and three factors."""
    factors = monthly(noise(periods, 3, seed)).set_axis(["market", "bonds", "gold"], axis=1)
    return monthly(factors[["market"]].to_numpy() + noise(periods, funds, seed + 1) / 2), factors


def by_statistic(table):
    return table.pivot(index="statistic", columns="series", values="value")
