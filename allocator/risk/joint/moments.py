"""Correlations and conditional means of series with unequal histories. NaN is a missing month."""

import numpy as np

from allocator.arrays import Floats

_RIDGE = 1e-3
"""Keeps a regression on near-identical series from exploding."""


def decay(months: int, half_life: float) -> Floats:
    """Weights for `months` months, oldest first, of which the last is 1."""
    return 0.5 ** (np.arange(months)[::-1] / half_life)


def correlations(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Each pair of columns' correlation over the months that they share, and how many those are.

    It is 0 where there are under three months, or where a series is constant.
    """
    has_left, has_right = np.isfinite(left).astype(float), np.isfinite(right).astype(float)
    a, b = np.nan_to_num(left), np.nan_to_num(right)
    count = has_left.T @ has_right
    sum_a, sum_b = a.T @ has_right, has_left.T @ b
    squares_a, squares_b = count * (a.T**2 @ has_right), count * (has_left.T @ b**2)
    spread_a, spread_b = squares_a - sum_a**2, squares_b - sum_b**2
    usable = (count >= 3) & (spread_a > 1e-9 * squares_a) & (spread_b > 1e-9 * squares_b)
    scale = np.sqrt(np.where(usable, spread_a * spread_b, np.inf))
    return (count * (a.T @ b) - sum_a * sum_b) / scale, count


def correlation_matrix(scores: Floats) -> Floats:
    """The pairwise correlations, with any negative eigenvalue that they imply set to zero."""
    pairwise = correlations(scores, scores)[0]
    np.fill_diagonal(pairwise, 1.0)
    loadings = square_root(pairwise)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    return loadings @ loadings.T


def square_root(covariance: Floats) -> Floats:
    """L such that L·Lᵀ is the covariance."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))


def complete(scores: Floats, correlation: Floats) -> tuple[Floats, Floats]:
    """Give each missing z-score its mean, given the others in its row.

    Also returns the covariance that this leaves unknown, summed over the rows.
    """
    filled, unknown = scores.copy(), np.zeros_like(correlation)
    patterns, pattern_of_row = np.unique(np.isnan(scores), axis=0, return_inverse=True)
    for number, missing in enumerate(patterns):
        rows, known = pattern_of_row.ravel() == number, ~missing
        across = correlation[np.ix_(known, missing)]
        among = correlation[np.ix_(known, known)] + _RIDGE * np.eye(known.sum())
        slopes = np.linalg.solve(among, across)
        filled[np.ix_(rows, missing)] = scores[np.ix_(rows, known)] @ slopes
        block = np.ix_(missing, missing)
        unknown[block] += rows.sum() * (correlation[block] - across.T @ slopes)
    return filled, unknown
