"""Could the difference between two strategies be luck?"""

from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtrit

from allocator.analysis.performance import ratio
from allocator.arrays import Floats, Ints

RESAMPLES = 2000
SHORTEST = 24
"""Fewer months than this are too few to resample."""
SIGNIFICANCE = 0.05
STATISTICS = ("annual_return", "sharpe", "max_drawdown")
_COLUMNS = ["strategy", "against", "statistic", "difference", "low", "high", "p_adjusted"]
_PAIRS_AT_ONCE = 32
_NOISE = 1e-12


def block_length(months: int) -> int:
    """Longer than the usual cube root, at which smoothed returns make intervals too narrow."""
    return max(1, round(0.75 * months**0.5))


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
    strategies = [name for name in returns if name != benchmark]
    families = ([(name, benchmark) for name in strategies], list(combinations(strategies, 2)))
    tables = [compare(returns, risk_free, pairs, seed=seed) for pairs in families]
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def compare(
    returns: pd.DataFrame,
    risk_free: pd.Series,
    pairs: Sequence[tuple[Hashable, Hashable]],
    *,
    seed: int = 0,
) -> pd.DataFrame:
    """The table of `differences` for some pairs of columns, which count as one kind."""
    whole = set(returns.columns[(returns > -1).all()])
    pairs, months = [pair for pair in pairs if whole.issuperset(pair)], len(returns)
    if months < SHORTEST or not pairs:
        return pd.DataFrame(columns=_COLUMNS)
    picks = np.vstack([np.arange(months), resample_months(months, RESAMPLES, seed)])
    paths, cash = returns.to_numpy(dtype=float), risk_free.to_numpy(dtype=float)

    # The bootstrap takes its own spread as exact, though it rests on few blocks. So deviations are
    # stretched as Student's t stretches the normal.
    blocks = months / block_length(months)
    freedom, divisor = blocks - 1, np.sqrt(blocks / (blocks - 1))
    stretch = divisor * stdtrit(freedom, 0.975) / ndtri(0.975)

    largest, found = np.zeros(RESAMPLES), []
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        some = pairs[start : start + _PAIRS_AT_ONCE]
        columns = returns.columns.get_indexer([name for pair in some for name in pair])
        columns, places = np.unique(columns, return_inverse=True)
        figures = _statistics(paths[:, columns], cash, picks)
        gaps = (figures[places[::2]] - figures[places[1::2]]).reshape(-1, len(picks))
        gaps[np.abs(gaps) < _NOISE] = 0.0
        actual, deviations = gaps[:, 0], np.nan_to_num(gaps[:, 1:] - gaps[:, :1])
        spread = np.maximum(np.sqrt(np.mean(deviations**2, axis=1)), _NOISE)
        low, high = actual + stretch * np.quantile(deviations, [0.025, 0.975], axis=1)
        found.append(np.stack([actual, low, high, np.abs(actual) / spread]))
        largest = np.maximum(largest, np.abs(deviations / spread[:, None]).max(axis=0))

    actual, low, high, sizes = np.concatenate(found, axis=1)
    largest = np.sort(-divisor * stdtrit(freedom, np.maximum(ndtr(-largest), 1e-100)))
    beyond = RESAMPLES - np.searchsorted(largest, sizes - _NOISE)
    p_adjusted = np.where(np.isnan(actual), np.nan, (beyond + 1) / (RESAMPLES + 1))
    labels = [(*pair, statistic) for pair in pairs for statistic in STATISTICS]
    return pd.DataFrame(labels, columns=_COLUMNS[:3]).assign(
        difference=actual, low=low, high=high, p_adjusted=p_adjusted
    )


def _statistics(paths: Floats, cash: Floats, picks: Ints) -> Floats:
    """`STATISTICS` of `paths` (months, strategies) on each row of `picks`: (strategies, 3, rows).

    They are those of `performance`, arranged so that no resampled path has to be laid out.
    """
    rows, months = picks.shape
    offsets = months * np.arange(rows)[:, None]
    shares = np.bincount((picks + offsets).ravel(), minlength=picks.size).reshape(rows, -1) / months
    growth, excess = np.log1p(paths), paths - cash[:, None]
    centre = excess.mean(axis=0)
    shift = shares @ (excess - centre)
    variance = (shares @ (excess - centre) ** 2 - shift**2) * months / (months - 1)
    deviation = np.sqrt(np.where(variance > _NOISE**1.5, variance, 0.0))

    depth, deepest = np.zeros((2, rows, paths.shape[1]))
    for month in picks.T:
        depth -= growth.take(month, axis=0)
        np.maximum(depth, 0.0, out=depth)
        np.maximum(deepest, depth, out=deepest)
    sharpe = ratio(centre + shift, deviation) * np.sqrt(12)
    return np.stack([np.expm1(12 * shares @ growth).T, sharpe.T, -np.expm1(-deepest).T], axis=1)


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
