"""What each fund's own returns show, and how that compares with its peers'."""

import numpy as np
import pandas as pd

from allocator.analysis.diagnostics import SHORTEST
from allocator.analysis.performance import annual_volatility, ratio, spanned_headline
from allocator.arrays import Bools, Floats
from allocator.data.spans import spans
from allocator.risk.eligibility import Reports
from allocator.risk.history import History

FEWEST_MONTHS, _FEWEST_RETURNS = 12, 4
"""Less than this is not annualised."""
FEWEST_PEERS = 5
RANKED = {"annual_return": 1, "sharpe": 1, "annual_volatility": -1, "max_drawdown": -1, "var": -1}
"""The columns that get a percentile, with 1 where more is better."""


def record_table(history: History, row: int, scored: Bools, cash: Floats) -> pd.DataFrame:
    """A row for each `scored` fund. `cash` is its return in each month of the window."""
    funds = np.flatnonzero(scored)
    record = history.returns[: row + 1].take(funds, axis=1)
    window = Reports.of(record, history.window)
    table = pd.DataFrame(
        spanned_headline(window.values.T, window.lengths.T, cash), history.funds[funds]
    )
    months = window.lengths.sum(axis=0)
    short = (months < FEWEST_MONTHS) | (window.count < _FEWEST_RETURNS)
    table.loc[short] = np.nan
    if short.any():
        backfilled = history.past(row, funds[short]).values
        table.loc[short, "annual_volatility"] = annual_volatility(backfilled.T)
    return table.assign(
        months=months,
        one_year=_last_year(record),
        autocorrelation=_autocorrelation(np.where(window.lengths == 1, window.values, np.nan)),
    )


def _last_year(record: Floats) -> Floats:
    """The return over the 12 months to each fund's last report, if its returns cover just those."""
    lengths, rows = spans(record), np.arange(len(record))[:, None]
    last = len(record) - 1 - (lengths[::-1] > 0).argmax(axis=0)
    inside = (lengths > 0) & (rows - lengths >= last - 12)
    growth = np.prod(1 + record, axis=0, where=inside) - 1
    return np.where((lengths * inside).sum(axis=0) == 12, growth, np.nan)


def _autocorrelation(monthly: Floats) -> Floats:
    """At a lag of one month. A gap costs only the pairs that it breaks."""
    count = (~np.isnan(monthly)).sum(axis=0)
    errors = monthly - ratio(np.nansum(monthly, axis=0), count)
    products = errors[1:] * errors[:-1]
    pairs = (~np.isnan(products)).sum(axis=0)
    covariance = ratio(np.nansum(products, axis=0) * (count - 1), pairs)
    return np.where(pairs + 1 >= SHORTEST, ratio(covariance, np.nansum(errors**2, axis=0)), np.nan)


def percentiles(table: pd.DataFrame) -> pd.DataFrame:
    """The percentage of its strategy's other funds that each fund beats, a tie counting half."""
    signed = table[list(RANKED)] * pd.Series(RANKED)
    groups = signed.groupby(table["strategy"])
    peers = groups.transform("count")
    found = 100 * (groups.rank() - 1) / (peers.where(peers >= FEWEST_PEERS) - 1)
    return found.add_suffix("_percentile")


def strategy_medians(table: pd.DataFrame) -> pd.DataFrame:
    """Of the funds that have figures, the largest strategy first."""
    groups = table[table["var"].notna()].groupby("strategy")
    medians = groups[["one_year", *RANKED, "autocorrelation", "stop_risk"]].median()
    medians.insert(0, "funds", groups.size())
    return medians.sort_values("funds", ascending=False, kind="stable")
