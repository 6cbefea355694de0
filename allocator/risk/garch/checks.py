"""When a fit has failed, and what to beware of in one that has not.

Everything here is in units of the sample deviation, so no verdict depends on the returns' units.
"""

import numpy as np

from allocator.arrays import Bools, Floats
from allocator.risk.garch import likelihood as at
from allocator.risk.garch.optimiser import Optimum
from allocator.risk.garch.space import MAX_K, MAX_ROOT, MAX_SKEW, MIN_DOF

RECENT = 12
"""The number of latest periods that a forecast is held against."""
FACTOR = 3.0
"""How far a forecast may lie outside what both the window and its latest periods show."""
MIN_FORECAST = 0.1
"""The least forecast, however quiet the latest periods were."""
MIN_FITTED = 0.01
"""A deviation below this inside the window marks a spike of the likelihood, not an optimum."""


def failures(best: Optimum, series: Floats, volatility: int, errors: int) -> dict[str, Bools]:
    """Why each fit of `series` (series, periods) cannot be used. A fit has one reason at most."""
    deviation = np.sqrt(best.variance)
    recent = best.residuals[:, -RECENT:]
    floor = np.minimum(1.0, np.sqrt(np.mean(recent**2, axis=1))) / FACTOR
    ceiling = np.maximum(1.0, np.abs(recent).max(axis=1)) * FACTOR
    spike = (MIN_FITTED * np.abs(best.standardised) > np.abs(best.residuals)).any(axis=1)
    finite = np.isfinite(best.loglikelihood + best.mean + deviation)
    reasons = {
        "did not converge": ~(best.converged & finite),
        "volatility collapsed": spike | (deviation < np.maximum(floor, MIN_FORECAST)),
        "volatility exploded": deviation > ceiling,
        "mean forecast out of range": np.abs(best.mean) > np.abs(series).max(axis=1),
    }
    if volatility == at.EGARCH:
        reasons["unstable volatility recursion"] = _unstable(best)
    if errors == at.SGT:
        reasons["error density has a cut-off tail"] = cut_off(best.point)

    explained = np.zeros(len(series), dtype=bool)
    for reason, applies in reasons.items():
        reasons[reason] = applies & ~explained
        explained |= applies
    return reasons


def caveats(points: Floats, volatility: int, errors: int) -> dict[str, Bools]:
    """Bounds on which an optimum is honest, but says that the model is strained."""
    persistent = points[:, at.BETA] == 1.0
    if volatility != at.EGARCH:
        persistent |= (points[:, [at.ALPHA, at.GAMMA]] == 1.0).any(axis=1)
    found = {
        "volatility does not revert to a mean": persistent,
        "ARMA root at its limit": root_at_limit(points),
    }
    if errors != at.NORMAL:
        found["tails as heavy as allowed"] = heaviest(points)
    return found


def root_at_limit(points: Floats) -> Bools:
    """Means that run towards a unit root."""
    return (np.abs(points[:, at.AR1 : at.MA2 + 1]) == MAX_ROOT).any(axis=1)


def cut_off(points: Floats) -> Bools:
    """Skewed generalised t fits that run towards a density which ends at the last observation."""
    return (np.abs(points[:, at.SKEW]) == MAX_SKEW) | (points[:, at.PEAK] == 1 / MAX_K)


def heaviest(points: Floats) -> Bools:
    """Fits that run towards an infinite variance."""
    return points[:, at.TAIL] == 1 / MIN_DOF


def _unstable(best: Optimum) -> Bools:
    """EGARCH fits in which an error in the first variance more than doubles over the window."""
    alpha, gamma, beta = best.point.T[at.ALPHA : at.BETA + 1, :, None]
    z = best.standardised
    growth = np.abs(beta - 0.5 * (alpha * np.abs(z) + gamma * z))
    return np.log(growth).sum(axis=1) > np.log(2)
