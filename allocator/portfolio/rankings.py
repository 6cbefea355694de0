"""The selections by name. Each gives every eligible fund a ranking score, and the highest is best.

A fund whose score is NaN cannot be chosen.
"""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from allocator.arrays import Floats
from allocator.portfolio.snapshot import Snapshot
from allocator.portfolio.step import Step

if TYPE_CHECKING:
    from allocator.portfolio.rule import CompleteRule

_FEWEST_MONTHS = 12
"""A Sharpe ratio or an alpha on fewer months than this is no ground for a choice."""
_ROUNDING = 1e-24
"""A variance below this is rounding error."""


def least_risky(rule: CompleteRule, snapshot: Snapshot) -> Floats:
    return -snapshot.risk[rule.measure][snapshot.eligible]


def return_to_risk(rule: CompleteRule, snapshot: Snapshot) -> Floats:
    return _mean(snapshot.reported) / snapshot.risk[rule.measure][snapshot.eligible]


def sharpe(rule: CompleteRule, snapshot: Snapshot) -> Floats:
    """The mean return over cash per unit of its volatility, over the window."""
    excess = snapshot.reported - snapshot.risk_free[:, None]
    mean, months = _mean(excess), np.isfinite(excess).sum(axis=0)
    variance = _mean((excess - mean) ** 2) * months / np.maximum(months - 1, 1)
    defined = (months >= _FEWEST_MONTHS) & (variance > _ROUNDING)
    return mean / np.sqrt(np.where(defined, variance, np.nan))


def momentum(rule: CompleteRule, snapshot: Snapshot) -> Floats:
    """The compound return over `lookback` months, for funds whose record goes back that far."""
    record, start = snapshot.record, snapshot.row + 1 - rule.lookback
    if start < 0:
        return np.full(len(snapshot.eligible), np.nan)
    old_enough = np.isfinite(record[: start + 1]).any(axis=0)
    return np.where(old_enough, np.nanprod(1 + record[start:], axis=0) - 1, np.nan)[
        snapshot.eligible
    ]


def alpha(rule: CompleteRule, snapshot: Snapshot) -> Floats:
    """Jensen's alpha against the benchmark, over the months of the window that both have."""
    cash = snapshot.risk_free[:, None]
    funds, benchmark = snapshot.reported - cash, snapshot.benchmark[:, None] - cash
    both = np.isfinite(funds + benchmark)
    funds, benchmark = np.where(both, funds, np.nan), np.where(both, benchmark, np.nan)
    centred = benchmark - _mean(benchmark)
    variance = _mean(centred**2)
    # A benchmark that is cash plus a margin explains nothing.
    beta = _mean(centred * funds) / np.where(variance > _ROUNDING, variance, np.inf)
    intercept = _mean(funds) - beta * _mean(benchmark)
    return np.where(both.sum(axis=0) >= _FEWEST_MONTHS, intercept, np.nan)


def signal(rule: CompleteRule, snapshot: Snapshot) -> Floats:
    return snapshot.signal[snapshot.eligible]


SELECTIONS = {
    "least_risky": Step(least_risky, "low risk"),
    "return_to_risk": Step(return_to_risk, "return per unit of risk"),
    "sharpe": Step(sharpe, "Sharpe ratio", inputs=("risk_free",)),
    "momentum": Step(momentum, "momentum", settings=("lookback",)),
    "alpha": Step(alpha, "alpha", inputs=("risk_free", "benchmark")),
    "signal": Step(signal, "signal", inputs=("signal",)),
}


def ranking_scores(rule: CompleteRule, snapshot: Snapshot) -> Floats:
    """The score of each eligible fund. In a blend it is the weighted sum of the fund's ranks."""
    parts = rule.selections
    scores = np.array([step.compute(rule, snapshot) for step in parts])
    if len(parts) == 1:
        return scores[0]
    from scipy.stats import rankdata

    ranked = ~np.isnan(scores).any(axis=0)
    blended = np.full(len(ranked), np.nan)
    # Rounded, so that equal sums are a tie whatever the order in which they were added.
    blended[ranked] = (np.array(list(parts.values())) @ rankdata(scores[:, ranked], axis=1)).round(
        9
    )
    return blended


@lru_cache(maxsize=256)
def parse_selection(text: str) -> dict[Step, float]:
    """The parts of "sharpe", "sharpe + momentum" or "70% sharpe + 30% signal", with their shares.

    Raises `KeyError` for a name that is no selection, and `ValueError` for other faults.
    """
    parts: dict[Step, float] = {}
    for part in text.split("+"):
        match = re.fullmatch(r"\s*(?:(\d*\.?\d+)\s*(%?)\s*\*?\s*)?(.*?)\s*", part, re.DOTALL)
        assert match is not None
        number, percent, name = match.groups()
        if SELECTIONS[name] in parts:
            raise ValueError(f"Name {name} once")
        parts[SELECTIONS[name]] = float(number or "nan") / (100 if percent else 1)
    shares = np.array(list(parts.values()))
    if np.isnan(shares).all():
        return dict.fromkeys(parts, 1 / len(parts))
    if not (abs(shares.sum() - 1) < 0.011 and shares.all()):
        raise ValueError('Give each part a share, 100% in all, as in "70% sharpe + 30% momentum"')
    return parts


def _mean(values: Floats) -> Floats:
    """Of each column's numbers; NaN, without a warning, if it has none."""
    missing = np.isnan(values)
    if not missing.any():
        return values.mean(axis=0)
    months = (~missing).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(months > 0, months, np.nan)
