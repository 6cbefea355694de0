"""The last step of a rule: how much to hold for each unit of equity."""

import numbers

import numpy as np
import pandas as pd

from allocator import plugins
from allocator.arrays import Floats, Ints, kernel
from allocator.errors import InputError
from allocator.portfolio.books import Targets
from allocator.portfolio.rule import LEVER, CompleteRule
from allocator.portfolio.snapshot import Snapshot


def lever(
    rule: CompleteRule, snapshot: Snapshot, offered: Ints, unlevered: Targets, held: Floats | None
) -> Floats:
    """Each portfolio's leverage, which can be below 1 and is at most `max_leverage`."""
    if rule.lever not in LEVER:
        assert held is not None
        leverage = _ask_user(rule, snapshot, unlevered, held)
    elif rule.lever in ("none", "fixed"):
        leverage = np.full(len(offered), rule.leverage if rule.lever == "fixed" else 1.0)
    else:
        risk = snapshot.risk[rule.measure]
        # As in the paper, a portfolio's risk is the weighted sum of its funds': no diversification.
        own = _weighted_sums(risk, unlevered.funds, unlevered.weights)
        matching = rule.lever == "risk_matching"
        aim = _harmonic_means(risk, offered) if matching else rule.risk_target
        leverage = aim / np.where(own > 0, own, np.inf)
    return np.minimum(leverage, rule.max_leverage)


@kernel
def _weighted_sums(values: Floats, funds: Ints, weights: Floats) -> Floats:
    sums = np.zeros(len(funds))
    for row in range(len(funds)):
        for place in range(funds.shape[1]):
            if funds[row, place] >= 0:
                sums[row] += weights[row, place] * values[funds[row, place]]
    return sums


@kernel
def _harmonic_means(values: Floats, funds: Ints) -> Floats:
    inverses, means = 1 / values, np.empty(len(funds))
    for row in range(len(funds)):
        total = 0.0
        for place in range(funds.shape[1]):
            total += inverses[funds[row, place]]
        means[row] = funds.shape[1] / total
    return means


def _ask_user(rule: CompleteRule, snapshot: Snapshot, unlevered: Targets, held: Floats) -> Floats:
    step = plugins.load(rule.lever)
    leverage = np.zeros(len(held))
    for portfolio in np.flatnonzero(unlevered.weights.any(axis=1)):
        present = unlevered.funds[portfolio] >= 0
        funds, weights = unlevered.funds[portfolio, present], unlevered.weights[portfolio, present]
        candidates = snapshot.candidates(rule.measure, funds, held[portfolio])
        answer = step(candidates, pd.Series(weights, candidates.risk.index))
        if not (isinstance(answer, numbers.Real) and float(answer) >= 0):
            raise InputError(
                f"The lever step {plugins.name_of(rule.lever)} gave {answer!r} on "
                f"{snapshot.date:%Y-%m}. Return one number, zero or more."
            )
        leverage[portfolio] = answer
    return leverage
