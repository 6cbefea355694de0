"""Could the difference between two strategies be luck?"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from allocator.analysis.drawdowns import max_drawdown
from allocator.analysis.performance import annual_return, ratio, sharpe
from allocator.arrays import Floats, Ints

RESAMPLES = 2000
SHORTEST = 24
"""Fewer months than this are too few to resample."""
SIGNIFICANCE = 0.05
STATISTICS = ("annual_return", "sharpe", "max_drawdown")
_COLUMNS = ["strategy", "against", "statistic", "difference", "low", "high", "p_adjusted"]


def block_length(months: int) -> int:
    return max(1, round(months ** (1 / 3)))


def resample_months(months: int, resamples: int, seed: int) -> Ints:
    """A circular block bootstrap of positions: (resamples, months).

    Blocks keep the serial correlation of smoothed returns. arch has the same scheme, but importing
    it would take longer than the rest of a small study.
    """
    block = block_length(months)
    starts = np.random.default_rng(seed).integers(months, size=(resamples, -(-months // block), 1))
    return (starts + np.arange(block)).reshape(resamples, -1)[:, :months] % months


def differences(
    returns: pd.DataFrame, risk_free: pd.Series, *, benchmark: str, seed: int = 0
) -> pd.DataFrame:
    """Each strategy less the benchmark, and less each other, with a 95% bootstrap interval.

    All strategies are resampled on the same months. `p_adjusted` allows for having looked at every
    comparison of its kind (with the benchmark, or between strategies) in all three statistics.
    A strategy whose path ends in ruin is left out.
    """
    returns = returns.loc[:, (returns > -1).all()]
    months = len(returns)
    if months < SHORTEST:
        return pd.DataFrame(columns=_COLUMNS)
    picks = np.vstack([np.arange(months), resample_months(months, RESAMPLES, seed)])
    cash = risk_free.to_numpy()[picks]

    def statistics(paths: Floats) -> Floats:
        return np.stack([annual_return(paths), sharpe(paths, cash), max_drawdown(paths)])

    figures = {name: statistics(returns[name].to_numpy()[picks]) for name in returns}
    strategies = [name for name in returns if name != benchmark]
    with_benchmark = [(name, benchmark) for name in strategies if benchmark in figures]
    rows = []
    for pairs in (with_benchmark, list(combinations(strategies, 2))):
        if pairs:
            gaps = np.concatenate([figures[one] - figures[other] for one, other in pairs])
            labels = [(*pair, statistic) for pair in pairs for statistic in STATISTICS]
            found = _intervals(gaps, months / block_length(months))
            rows += [(*label, *row) for label, row in zip(labels, found, strict=True)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _intervals(gaps: Floats, blocks: float) -> Floats:
    """Difference, interval and adjusted p-value of each row; column 0 is the actual history.

    The bootstrap takes its own spread as exact, though it rests on few blocks. So deviations are
    stretched as Student's t stretches the normal.
    """
    actual = gaps[:, 0]
    deviations = gaps[:, 1:] - actual[:, None]
    freedom, divisor = 1.5 * (blocks - 1), np.sqrt(blocks / (blocks - 1))
    spread = np.sqrt(np.mean(deviations**2, axis=1))
    spread = np.where(spread > 1e-12, spread, 0.0)
    stretch = divisor * stdtrit(freedom, 0.975) / 1.959963984540054
    low, high = actual + stretch * np.quantile(deviations, [0.025, 0.975], axis=1)

    largest = np.nan_to_num(np.abs(ratio(deviations, spread[:, None]))).max(axis=0)
    largest = -divisor * stdtrit(freedom, np.maximum(ndtr(-largest), 1e-100))
    beyond = (largest >= np.nan_to_num(np.abs(ratio(actual, spread)))[:, None]).sum(axis=1)
    return np.column_stack([actual, low, high, (beyond + 1) / (len(largest) + 1)])


def verdict(table: pd.DataFrame, *, benchmark: str) -> str:
    """What `differences` shows about the strategies and the benchmark, in a sentence or two."""
    table = table[table["against"] == benchmark]
    if table.empty:
        return (
            f"No verdict on luck: it takes {SHORTEST} months or more, and both the {benchmark} "
            "and a strategy that are not ruined."
        )
    clear = table[table["p_adjusted"] < SIGNIFICANCE]
    findings = []
    for statistic, words in zip(
        STATISTICS, ("annual return", "Sharpe ratio", "maximum drawdown"), strict=True
    ):
        rows = clear[clear["statistic"] == statistic]
        for sign, direction in ((1, "higher"), (-1, "lower")):
            if names := list(rows.loc[np.sign(rows["difference"]) == sign, "strategy"]):
                listed = ", ".join(names) if len(names) <= 4 else f"{len(names)} strategies"
                findings.append(f"a {direction} {words} for {listed}")
    if not findings:
        return f"No evidence that any strategy differs from the {benchmark} by more than luck."
    return (
        f"Against the {benchmark}, luck is an unlikely cause of {'; '.join(findings)}. "
        "There is no evidence of any other difference from it."
    )


def paired(annual_returns: dict[str, Floats]) -> pd.DataFrame:
    """Differences in annual return between strategies, investor by investor.

    All investors live through one history. So this shows the luck of the draw given that history,
    and says nothing of how another history would have gone.
    """
    rows = []
    for one, other in combinations(annual_returns, 2):
        gap = annual_returns[one] - annual_returns[other]
        error = gap.std(ddof=1) / np.sqrt(len(gap)) if len(gap) > 1 else np.nan
        rows.append(
            (one, other, gap.mean(), error, *np.quantile(gap, [0.05, 0.95]), (gap > 0).mean())
        )
    columns = ["strategy", "against", "mean", "standard_error", "p05", "p95", "share_ahead"]
    return pd.DataFrame(rows, columns=columns)
