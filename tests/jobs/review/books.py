"""Small made-up funds and portfolios."""

import numpy as np
import pandas as pd

import allocator

DATES = pd.date_range("2006-01-31", "2016-09-30", freq="ME", name="date")
_RNG = np.random.default_rng(1)
FACTORS = pd.DataFrame(
    _RNG.normal(0.004, 0.04, (len(DATES), 4)), DATES, ["equity", "bonds", "gold", "oil"]
)
FUNDS = pd.DataFrame(
    0.002 + 0.4 * FACTORS[["equity"]].to_numpy() + _RNG.normal(0, 0.01, (len(DATES), 12)),
    DATES,
    list("ABCDEFGHIJKL"),
)
CASH = 1.024 ** (1 / 12) - 1
WEIGHTS = {"A": 0.5, "B": 0.3, "C": 0.1}


def review(funds=FUNDS, factors=FACTORS, holdings=WEIGHTS, **settings):
    settings = {"risk_free": 0.024} | settings
    return allocator.review(funds, factors, holdings=holdings, **settings)


def quarterly(series):
    return ((1 + series).resample("QE").prod() - 1).reindex(series.index)


def untidy():
    """A is young, B quarterly, C late, D stopped, E constant, and F has one return."""
    funds = FUNDS.assign(
        A=FUNDS["A"][-14:], B=quarterly(FUNDS["B"]), C=FUNDS["C"][:-1], D=FUNDS["D"][:-40], E=0.002
    )
    holdings = pd.DataFrame(
        {
            "fund": [*"ABCDEFGH", "Cash"],
            "value": [10e6, 20e6, 15e6, 5e6, 5e6, 5e6, 20e6, 20e6, 3e6],
            "strategy": [*["Macro", "Credit"] * 4, None],
            "notice": [*["30 days", "90 days"] * 4, None],
        }
    )
    return funds.assign(F=FUNDS["F"][-1:]), holdings
