"""The classical objectives. Returns are (months, funds), and are rescaled so that units drop out.

Each function that states a programme imports cvxpy itself: many rules never need a solve.
"""

from typing import Any

import numpy as np

from allocator.arrays import Floats
from allocator.portfolio.optimise.limits import Limits
from allocator.portfolio.optimise.solver import (
    Data,
    InfeasibleError,
    Programme,
    solve,
    within_limits,
)


def nearest(wanted: Floats, limits: Limits) -> Floats:
    """The weights within the limits that have the least sum of squared gaps to `wanted`."""
    if limits.allow(wanted):
        return wanted
    if limits.upper.sum() < 1 + 1e-9:
        if limits.allow(limits.upper, 1e-9):
            return limits.upper
        raise InfeasibleError
    return solve(_nearest, limits.arrays() | {"wanted": wanted})


def _nearest(data: Data) -> Programme:
    import cvxpy as cp

    weights, constraints = within_limits(data)
    return Programme(weights, cp.sum_squares(weights - data["wanted"]), constraints)


def shrunk_covariance(returns: Floats) -> tuple[Floats, float]:
    """Ledoit and Wolf's (2004) estimate, as `root` and `ridge` of root′root + ridge²·I.

    It is scaled to a mean variance of 1. `root` has no more rows than there are months.
    """
    months, funds = returns.shape
    centred = returns - returns.mean(axis=0)
    centred /= np.sqrt(np.mean(centred**2))
    products = centred @ centred.T
    size = np.sum(products**2) / months**2  # The squared norm of the sample covariance.
    noise, distance = (np.mean(np.diag(products) ** 2) - size) / months, size - funds
    shrinkage = float(np.clip(noise / distance, 0.0, 1.0)) if distance > 1e-12 else 1.0
    return np.linalg.qr(centred, mode="r") * np.sqrt((1 - shrinkage) / months), shrinkage**0.5


def minimum_variance(returns: Floats, limits: Limits) -> Floats:
    return solve(_minimum_variance, limits.arrays() | _covariance(returns))


def _minimum_variance(data: Data) -> Programme:
    weights, constraints = within_limits(data)
    return Programme(weights, _variance(data, weights), constraints)


def risk_parity(returns: Floats) -> Floats:
    """The weights with which every fund adds the same to the variance, whatever the limits."""
    sizes = solve(_risk_parity, _covariance(returns))
    return sizes / sizes.sum()


def _risk_parity(data: Data) -> Programme:
    import cvxpy as cp

    # At the minimum yᵢ(Σy)ᵢ = 1 for every fund.
    sizes = cp.Variable(data["root"].shape[1])
    return Programme(sizes, _variance(data, sizes) / 2 - cp.sum(cp.log(sizes)), [])


def _covariance(returns: Floats) -> dict[str, Floats]:
    root, ridge = shrunk_covariance(returns)
    return {"root": root, "ridge": np.array(ridge)}


def _variance(data: Data, weights: Any) -> Any:
    import cvxpy as cp

    return cp.sum_squares(data["root"] @ weights) + cp.sum_squares(data["ridge"] * weights)


def minimum_cvar(returns: Floats, level: float, limits: Limits) -> Floats:
    """The least mean loss over the window's worst 1 − level of months."""
    arrays = {
        "returns": returns / np.abs(returns).mean(),
        "per_month": np.array(1 / ((1 - level) * len(returns))),
    }
    return solve(_minimum_cvar, limits.arrays() | arrays)


def _minimum_cvar(data: Data) -> Programme:
    import cvxpy as cp

    # Rockafellar and Uryasev (2000): at the minimum, `threshold` is the VaR.
    weights, constraints = within_limits(data)
    threshold, beyond = cp.Variable(), cp.Variable(data["returns"].shape[0], nonneg=True)
    constraints.append(beyond >= -data["returns"] @ weights - threshold)
    return Programme(weights, threshold + data["per_month"] * cp.sum(beyond), constraints)
