"""Small seeded panels for tests."""

import numpy as np
import pandas as pd


def months(count, start="2000-01"):
    return pd.date_range(start, periods=count, freq="ME", name="date")


def factors(periods=132, count=6, seed=0, start="1995-01"):
    values = np.random.default_rng(seed).standard_t(5, (periods, count)) * 0.03
    return pd.DataFrame(values, months(periods, start), [f"factor{i}" for i in range(count)])


def universe(count=24, periods=72, seed=0, ragged=True):
    """Funds from 2000-01 and the factors that drive them. Some start late, pause or stop."""
    random = np.random.default_rng(seed + 1)
    drivers = factors(periods + 60, seed=seed)
    x = drivers.to_numpy()[60:, random.integers(0, 6, count)]
    values = 0.005 + random.normal(0, 0.4, count) * x - random.uniform(0, 2, count) * x**2
    values += random.normal(0, 1, x.shape) * random.uniform(0.004, 0.03, count)
    values[1:, ::3] = 0.6 * values[1:, ::3] + 0.4 * values[:-1, ::3]
    if ragged:
        for column in range(0, count - 3, 6):
            values[: random.integers(1, 20), column] = np.nan
            values[random.integers(40, periods - 4) :, column + 1] = np.nan
            values[random.integers(40, periods - 4), column + 2] = np.nan
    names = [f"F{i:03}" for i in range(count)]
    return pd.DataFrame(values.clip(-0.6), drivers.index[60:], names), drivers
