"""The weights with the least portfolio StressVaR.

In full this is a cone for each factor and a constraint for each of its moves, over every fund. At
the minimum few of them matter, so a small problem is solved and grown: by the cases that its
answer does not withstand, and by the funds that its dual prices say would help. When there is
neither, the answer is that of the full problem.
"""

from typing import Any

import numpy as np

from allocator.arrays import Floats, Ints
from allocator.portfolio.optimise.limits import DUST, Limits
from allocator.portfolio.optimise.solver import (
    Data,
    Programme,
    Solution,
    SolverError,
    solve,
    within_limits,
)
from allocator.portfolio.stress import StressModel, WorstCases

_TOLERANCE = 1e-6
"""How far above the true minimum the stress may be, as a share of it."""
_MOST_ROUNDS = 100
_NEW_FACTORS, _NEW_FUNDS = 8, 25

_Case = tuple[int, int, float]
"""A factor, a horizon and a scaled move."""


def minimum_stress(model: StressModel, limits: Limits) -> Floats:
    funds, weights = _start(model, limits)
    worst = model.worst_cases(weights)
    unit = worst.stress.max()
    cases = _cases(worst, _most(worst.stress, 0.0, _NEW_FACTORS))

    for _ in range(_MOST_ROUNDS):
        factor, horizon, point = map(np.array, zip(*cases, strict=True))
        factors, owner = np.unique(factor, return_inverse=True)
        losses = -model.returns(factor, horizon, point) / unit
        residuals = model.residuals[factors] / unit
        # With fewer funds than months, a triangle gives the same lengths in fewer rows.
        short: Any = np.linalg.qr(residuals[..., funds], mode="r")
        arrays = {
            "losses": losses[:, funds],
            "owners": np.eye(len(factors))[owner],
            "residuals": short.reshape(-1, len(funds)),
        }
        solution = solve(_programme, limits.among(funds).arrays() | arrays)
        weights = np.zeros(len(limits.funds))
        weights[funds] = solution.weights

        worst = model.worst_cases(weights)
        margin = _TOLERANCE * max(solution.value, 1e-2) / 2
        breached = _most(worst.stress / unit, solution.value + margin, len(worst.loss))
        known = np.isin(breached, factors)
        added = _cases(worst, np.append(breached[known], breached[~known][:_NEW_FACTORS]))
        gains = -_prices(solution, weights, losses, residuals, limits)
        gains[funds] = 0.0
        helpful = _most(gains, margin, _NEW_FUNDS)
        if not len(helpful) and set(added) <= set(cases):
            return weights
        cases = sorted({*cases, *added})
        funds = np.union1d(funds, helpful)
    raise SolverError


def _programme(data: Data) -> Programme:
    import cvxpy as cp

    weights, constraints = within_limits(data)
    factors = data["owners"].shape[1]
    stress, loss = cp.Variable(), cp.Variable(factors)
    specific = cp.reshape(data["residuals"] @ weights, (-1, factors), order="F")
    # The cone draws each loss as near to 0 as its cases allow, which is max(0, ·).
    parts = cp.vstack([cp.reshape(loss, (1, factors), order="F"), specific])
    constraints["losses"] = data["losses"] @ weights <= data["owners"] @ loss
    constraints["cones"] = cp.SOC(stress * np.ones(factors), parts, axis=0)
    return Programme(weights, stress, constraints)


def _start(model: StressModel, limits: Limits) -> tuple[Ints, Floats]:
    """Some funds among which the limits can be met, and weights from which to seek cases."""
    weights = model.standalone**-2 * limits.upper
    funds = np.arange(len(weights))
    if len(funds) > 2 * _NEW_FUNDS:
        cheapest = solve(_cheapest, limits.arrays() | {"cost": weights.argsort().argsort() / -1.0})
        needed = cheapest.weights > DUST / len(funds)
        if limits.current is not None:
            needed |= limits.current > 0
        safest = _most(weights, 0.0, needed.sum() + _NEW_FUNDS)
        funds = np.union1d(np.flatnonzero(needed), safest)
    return funds, weights / weights.sum()


def _cheapest(data: Data) -> Programme:
    weights, constraints = within_limits(data)
    return Programme(weights, data["cost"] @ weights / weights.size, constraints)


def _prices(
    solution: Solution, weights: Floats, losses: Floats, residuals: Floats, limits: Limits
) -> Floats:
    """How fast the minimum would rise on buying a little of each fund that is not held."""
    duals = solution.duals
    shares = np.ravel(duals["cones"][0]) / max(solution.value, 1e-12)
    prices = np.einsum("f,fs,fsn->n", shares, residuals @ weights, residuals, optimize=True)
    prices += duals["losses"] @ losses + duals["budget"] + duals.get("turnover", 0.0)
    return prices + duals["rows"] @ limits.rows if "rows" in duals else prices


def _cases(worst: WorstCases, factors: Ints) -> list[_Case]:
    return [(int(f), int(worst.horizon[f]), float(worst.point[f])) for f in factors]


def _most(values: Floats, above: float, count: int) -> Ints:
    """The positions of the `count` largest values that are `above` a level, largest first."""
    order = np.argsort(-values, kind="stable")[:count]
    return order[values[order] > above]
