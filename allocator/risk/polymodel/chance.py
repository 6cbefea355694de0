"""Whether a fund's best factor fits better than the best of so many would by chance.

The least p-value over all factors has no known law: each p is itself the least of three tests, and
the factors are correlated. So it is compared with that of copies of the fund that keep its returns
and their autocorrelation, but have their months shuffled and so no tie to any factor.
"""

import numpy as np
import pandas as pd

from allocator.arrays import Floats
from allocator.risk.polymodel import kernel
from allocator.risk.polymodel.profiles import Profiles, centred_rows

DRAWS = 999
SIZE = 0.05
"""Evidence counts as stronger than chance when no more than this share of copies match it."""


def shuffled(returns: Floats, draws: int, seed: int) -> Floats:
    """Copies of one fund's window with its surprises in a random order: (window, draws)."""
    now, before, autoregressive = (part.T[0] for part in centred_rows(returns[:, None]))
    carry = np.clip(now @ before / (before @ before), -1, 1) if autoregressive else 0.0
    centred = returns - returns.mean()
    # Scaling the first month makes it a surprise like the others.
    scale = np.sqrt(max(1 - carry**2, 0.01))
    surprises = np.append(centred[0] * scale, centred[1:] - carry * centred[:-1])
    copies = np.random.default_rng(seed).permuted(np.tile(surprises[:, None], draws), axis=0)
    copies[0] /= scale
    for month in range(1, len(copies)):
        copies[month] += carry * copies[month - 1]
    return copies + returns.mean()


def chance(profile: Profiles, returns: Floats, *, seed: int, draws: int = DRAWS) -> float:
    """The share of copies, the fund itself included, whose least p is as small as the fund's.

    `profile` is that of one fund, and `returns` its window.
    """
    series = np.column_stack([returns, shuffled(returns, draws, seed)])
    design, moves, level = profile.design, profile.stress_range, profile.level
    if design.degree <= kernel.MAX_DEGREE:
        _, least = kernel.stressvar(series, design, moves, level, 1.0)
    else:
        names = {"funds": pd.RangeIndex(draws + 1), "factors": profile.factors}
        fits = Profiles.fit(series, design, **names, stress_range=moves, level=level, exponent=1.0)
        least = fits.p.min(axis=1)
    return float(np.mean(least <= least[0]))
