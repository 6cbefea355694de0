"""Simulated data of the paper's size: 1,060 funds, 172 factors from 1987, and 77 months earned."""

import numpy as np
import pandas as pd

FUNDS, FACTORS, MONTHS, WINDOW = 1060, 172, 77, 36


def paper_sized(
    funds: int = FUNDS, seed: int = 0, months: int = MONTHS + WINDOW
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Funds and factors. As in real data, factors are correlated, a third of the funds smooth
    their returns, and most are only loosely tied to any factor, so that many factors are kept."""
    random = np.random.default_rng(seed)
    dates = pd.date_range("1987-01", "2009-06-30", freq="ME", name="date")
    themes = random.standard_t(5, (len(dates), 8))
    own = random.standard_t(5, (len(dates), FACTORS))
    factors = 0.02 * (themes[:, random.integers(8, size=FACTORS)] + own)

    driver = factors[-months:, random.integers(FACTORS, size=funds)]
    returns = random.normal(0, 0.25, funds) * driver - random.uniform(0, 1, funds) * driver**2
    returns += 0.007 + random.uniform(0.005, 0.035, funds) * random.standard_t(6, driver.shape)
    returns[1:, ::3] = 0.65 * returns[1:, ::3] + 0.35 * returns[:-1, ::3]
    return (
        pd.DataFrame(returns.clip(-0.6), dates[-months:]).add_prefix("fund").round(6),
        pd.DataFrame(factors, dates).add_prefix("factor").round(6),
    )
