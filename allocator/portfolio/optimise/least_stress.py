"""The weights with the least portfolio StressVaR.

In full this has a constraint for every move of every factor, but few of them bind. So a problem
with a few is solved, and grown by the cases that its answer does not withstand. When there are
none, the answer is that of the full problem.
"""

import numpy as np

from allocator.arrays import Floats
from allocator.portfolio.optimise.limits import Limits
from allocator.portfolio.optimise.solver import Data, Programme, SolverError, solve, within_limits
from allocator.portfolio.stress import SPECIFIC_CORRELATION, StressModel

_TOLERANCE = 1e-7
"""How far above the true minimum the stress may be, as a share of it."""
_CASES_PER_ROUND = 12
_MOST_ROUNDS = 200


def minimum_stress(model: StressModel, limits: Limits) -> Floats:
    start = limits.upper / model.standalone**2
    worst = model.worst_cases(start / start.sum())
    unit = worst.stress.max()
    cases: list[tuple[int, int, float]] = []

    for _ in range(_MOST_ROUNDS):
        # Rounds of one size keep down the number of shapes that have to be compiled.
        added = np.argsort(-worst.stress, kind="stable")[:_CASES_PER_ROUND]
        cases += zip(added, worst.horizon[added], worst.point[added], strict=True)
        factor, horizon, point = map(np.array, zip(*cases, strict=True))
        losses = -model.returns(factor, horizon, point) / unit
        arrays = {"losses": losses, "specific": model.specific[factor] / unit}
        arrays["specific_squared"] = arrays["specific"] ** 2
        weights = solve(_programme, limits.arrays() | arrays)

        worst = model.worst_cases(weights)
        withstood = np.hypot(np.maximum(0.0, losses @ weights) * unit, worst.specific[factor])
        if worst.stress.max() <= withstood.max() * (1 + _TOLERANCE):
            return weights
    raise SolverError


def _programme(data: Data) -> Programme:
    """The square of the stress. With squared weights as variables, each case is one small cone."""
    import cvxpy as cp

    weights, constraints = within_limits(data)
    cases, funds = data["losses"].shape
    worst, loss, squares = cp.Variable(), cp.Variable(cases), cp.Variable(funds)
    common = data["specific"] @ weights
    own = data["specific_squared"] @ squares / funds
    parts = cp.square(loss) + SPECIFIC_CORRELATION * cp.square(common)
    constraints += [
        squares >= cp.square(np.sqrt(funds) * weights),
        loss >= data["losses"] @ weights,  # Where all is a gain, the least square is at 0.
        worst >= parts + (1 - SPECIFIC_CORRELATION) * own,
    ]
    return Programme(weights, worst, constraints)
