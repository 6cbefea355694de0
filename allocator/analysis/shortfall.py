"""A test of expected shortfall that holds for any distribution of returns and any length of record.

It is a test by betting, after Wang, Wang and Ziegel's e-backtesting. If VaR and shortfall are
right, e = (loss − VaR)⁺ / (probability · (shortfall − VaR)) has mean 1. So the wealth of someone
who stakes a share of it on e in every period is a martingale, and by Ville's inequality the chance
that it ever reaches w is at most 1/w.
"""

import numpy as np

from allocator.analysis.coverage import Verdict
from allocator.arrays import Floats

_STAKES = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
"""In units of the probability. A stake of k suits a tail that is k + 1 times too likely."""
_LARGEST_STAKE = 0.5
_LARGEST_LOG = 700.0


def shortfall_test(
    losses: Floats, quantile: Floats, shortfall: Floats, probability: float
) -> Verdict:
    """Is the tail heavier than forecast? Tables are (periods, funds), NaN where there is no test.

    The statistic is the log of the highest wealth reached, averaged over the stakes.
    """
    seen = np.isfinite(losses + quantile + shortfall)
    fund, period = np.nonzero((losses > quantile).T & seen.T)
    at = period, fund
    # A shortfall that is no larger than its VaR says that no loss can go beyond it.
    room = np.maximum(shortfall[at] - quantile[at], 1e-12 * quantile[at])
    payoff = (losses[at] - quantile[at]) / (probability * room)
    clock = np.cumsum(seen, axis=0, dtype=np.int32)[at]

    # Wealth falls in every quiet period, so it is highest at the start or at an exception.
    stakes = np.minimum(np.array(_STAKES) * probability, _LARGEST_STAKE)[:, None]
    wins = np.log1p(stakes * payoff / (1 - stakes))
    won = np.cumsum(wins, axis=1)
    won -= (won - wins)[:, np.searchsorted(fund, fund)]
    wealth = np.logaddexp.reduce(won + clock * np.log1p(-stakes)) - np.log(len(stakes))
    highest = np.where(seen.any(axis=0), 0.0, np.nan)
    np.maximum.at(highest, fund, wealth)
    return Verdict(highest, np.exp(-np.minimum(highest, _LARGEST_LOG)))
