"""Simulated funds whose true response to real factor history is known."""

from functools import cache

import numpy as np
import pandas as pd

from allocator.data.demo import demo_data

MARKET, SPREAD = "US market", "Baa minus Aaa spread"
VOLATILITY = "S&P 500 realised volatility"
"""It starts in 1999."""
CALM = "2007-06"


@cache
def history():
    return demo_data(funds=1).factors


def put_payoff(market):
    return 0.012 + np.minimum(market, 0)


def funds(seed=0):
    """From 2004, so that they were born after five of the crises."""
    factors = history().loc["2004":"2009"]
    noise = np.random.default_rng(seed).normal(0, 1, (4, len(factors)))
    table = {
        "Puts": put_payoff(factors[MARKET]) + 0.002 * noise[0],
        "Long": 0.5 * factors[MARKET] + 0.001 * noise[1],
        "Vol": -0.3 * factors[VOLATILITY] + 0.0005 * noise[2],
        "Noise": 0.005 + 0.01 * noise[3],
    }
    return pd.DataFrame(table, factors.index)
