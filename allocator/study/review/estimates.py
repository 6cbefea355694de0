"""Funds' returns for every month, with an estimate where a fund has none of its own.

The estimate is cash plus the fund's beta times what its peers made over cash, and so credits no
skill. The peers are its proxy, or else the other funds of its strategy, or else all the others.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocator.analysis.performance import ratio
from allocator.analysis.relative import relative
from allocator.data.records import zeros_before_launch
from allocator.data.spans import single_months, spans
from allocator.risk.backfill import FEWEST_PEERS
from allocator.study.inputs import Dataset
from allocator.study.track_record import accounted_for

FIVE_YEARS = 60
_BETA_SPREAD = 0.5
"""How much betas to peers differ among funds. A doubtful one is drawn toward 1 (Vasicek, 1973)."""


@dataclass(frozen=True, eq=False)
class FundReturns:
    """Tables of months by funds."""

    own: pd.DataFrame
    """As reported, with the tags of multi-month returns."""
    whole: pd.DataFrame
    estimated: pd.DataFrame
    """Where `whole` is an estimate."""

    @classmethod
    def of(cls, data: Dataset, names: list[str], cash: pd.Series) -> "FundReturns":
        """On the dates of `cash`. The months of a longer return compound to it."""
        funds = data.funds.loc[cash.index]
        values = funds.to_numpy()
        values = np.where(zeros_before_launch(values), np.nan, values)
        monthly = pd.DataFrame(single_months(values), funds.index, funds.columns)
        own = pd.DataFrame(values, funds.index, funds.columns)[names]

        lengths, growth = spans(own.to_numpy()), 1 + own.to_numpy()
        peers = _peers(data, monthly, own.columns)
        for place in np.flatnonzero((lengths != 1).any(axis=0)):
            name, reported = names[place], growth[:, place].copy()
            expected = _expected(own[name], peers[name], cash.fillna(0.0))
            growth[:, place] = np.maximum(1 + expected, 0.01)
            for row in np.flatnonzero(lengths[:, place] > 1):
                length = lengths[row, place]
                months = growth[max(row + 1 - length, 0) : row + 1, place]
                months *= reported[row] ** (1 / length) / months.prod() ** (1 / len(months))
        estimated = pd.DataFrame(lengths != 1, own.index, own.columns)
        return cls(own, own.mask(estimated, growth - 1), estimated)

    @property
    def begun(self) -> pd.DataFrame:
        """The months from each fund's first."""
        return accounted_for(self.own).cummax()

    def months_for(self, weights: pd.Series) -> pd.Index:
        """Over which to run weights backwards: since the youngest fund began.

        If that is under five years, they go back to five, as long as half the money has a record.
        """
        share = self.begun[weights.index].to_numpy() @ weights.to_numpy() / weights.sum()
        everyone, half = (int((share >= least - 1e-9).sum()) for least in (1, 0.5))
        return self.own.index[-max(everyone, min(half, FIVE_YEARS), 1) :]


def _peers(data: Dataset, monthly: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    """For each of `names`, its peers' mean return in each month; NaN if it has none."""
    details = data.details.table.reindex(columns=["strategy", "proxy"])
    known, values = monthly.notna().to_numpy(float), np.nan_to_num(monthly.to_numpy())
    strategies, own = pd.factorize(details["strategy"])[0], monthly.columns.get_indexer(names)
    others = np.arange(len(strategies))[:, None] != own
    alike = others & (strategies[:, None] == strategies[own]) & (strategies[own] >= 0)
    means = np.where(
        known @ alike >= FEWEST_PEERS,
        ratio(values @ alike, known @ alike),
        ratio(values @ others, known @ others),
    )
    peers = pd.DataFrame(means, monthly.index, names)
    for name, proxy in details.loc[names, "proxy"].dropna().items():
        table = monthly if proxy in monthly or data.factors is None else data.factors
        peers[name] = table[proxy].reindex(peers.index).fillna(peers[name])
    return peers


def _expected(own: pd.Series, peers: pd.Series, cash: pd.Series) -> pd.Series:
    recent = own.loc[: own.last_valid_index()].iloc[-FIVE_YEARS:].to_frame()
    beta, error = relative(recent, peers, cash).iloc[0][["beta", "beta_error"]]
    trust = _BETA_SPREAD**2 / (_BETA_SPREAD**2 + error**2)
    beta = 1.0 if np.isnan(beta) else trust * beta + 1 - trust
    return cash + beta * (peers - cash).fillna(0.0)
