"""How often real sweeps claim outperformance in simulated funds. For the table in the docs:

python -m tests.jobs.sweep.trials 150
"""

import os
import sys
import tempfile
import warnings

import numpy as np
import pandas as pd

import allocator
from tests.samples import months

WINDOW, EARNED, FUNDS = 24, 120, 40
CASH = 0.02
GRID = {"fraction": [0.1, 0.25, 0.5], "lever": ["none", "risk_matching"], "rebalance": [6, 12]}

NO_EDGE = {
    "no premium": {"premium": 0.0, "own_risk": 1.0},
    "one premium": {},
    "all smoothed": {"smoothed": 1.0},
    "half smoothed": {"smoothed": 0.5},
    "losing and closing": {"premium": -0.25, "own_risk": 1.0, "closing": 0.3},
}
PLANTED = {
    "planted": {"edge": 0.15},
    "planted, smoothed": {"edge": 0.15, "smoothed": 1.0},
}


def simulate(seed, premium=0.25, own_risk=0.3, smoothed=0.0, closing=0.0, edge=0.0):
    """Funds that are one fat-tailed factor at different gearings, plus risk of their own.

    `premium` is the factor's monthly Sharpe ratio, which no choice of funds can improve on. `edge`
    adds so many of the factor's deviations a month to the calmest quarter of the funds.
    """
    random, count = np.random.default_rng(seed), WINDOW + EARNED + 2
    gearing = np.geomspace(0.005, 0.03, FUNDS)
    shocks = random.standard_t(5, (count, FUNDS + 1)) * np.sqrt(3 / 5)
    true = premium + shocks[:, :1] + own_risk * shocks[:, 1:]
    true[:, : FUNDS // 4] += edge
    true = (1 + CASH) ** (1 / 12) - 1 + gearing * true
    smooth = 0.5 * true[2:] + 0.3 * true[1:-1] + 0.2 * true[:-2]
    values = np.where(random.random(FUNDS) < smoothed, smooth, true[2:])
    for fund in np.flatnonzero(random.random(FUNDS) < closing):
        values[random.integers(WINDOW, len(values)) :, fund] = np.nan
    return pd.DataFrame(values, months(len(values)), [f"F{i:02}" for i in range(FUNDS)])


def trial(seed, **study):
    return allocator.sweep(
        simulate(seed, **study),
        grid=GRID,
        measures="gaussian",
        window=WINDOW,
        risk_free=CASH,
        cap=1,
        seed=seed,
        jobs=1,
    )


def claims_an_edge(seed, **study):
    return trial(seed, **study).verdict.startswith("Evidence of outperformance")


if __name__ == "__main__":
    warnings.simplefilter("ignore", allocator.AllocatorWarning)
    trials = int(sys.argv[1])
    for place, (name, study) in enumerate((NO_EDGE | PLANTED).items(), start=1):
        with tempfile.TemporaryDirectory() as home:
            os.environ["ALLOCATOR_HOME"] = home
            claims = sum(claims_an_edge(place * 10**6 + seed, **study) for seed in range(trials))
        print(f"{name:<20}{claims:>5} of {trials}{claims / trials:>8.1%}", flush=True)
