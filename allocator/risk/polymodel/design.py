"""The factors' side of the regressions: all that depends on the date but not on the fund.

For a factor, a weighting w and a set of terms, let X be the basis columns less their weighted
means, G = X′WX, and V the solution of V′(G + penalty·P)V = I with V′GV = diag(μ). Then for a
fund's returns y, with c = V′X′Wy:

    coefficients = Vc        RSS = Σw(y − ȳ)² − Σ(2 − μ)c²        edf = Σμ

So the rows V′X′W of all factors, times all funds' returns, give every fit in one matrix product.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from allocator.arrays import Bools, Floats, Ints, read_only
from allocator.risk.polymodel.basis import basis, sobolev_gram

MINIMUM_HISTORY = 60
WEIGHTINGS = ("plain", "left", "right")


def quantiles(history: Floats, probabilities: tuple[float, ...]) -> Floats:
    """numpy's default quantiles of each column, skipping NaN: (probabilities, columns)."""
    return _quantiles(np.sort(history.T, axis=1), probabilities)


def _quantiles(ordered: Floats, probabilities: tuple[float, ...]) -> Floats:
    last = np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0)
    position = np.multiply.outer(probabilities, last)
    below = position.astype(int)
    column = np.arange(len(ordered))
    low, high = ordered[column, below], ordered[column, np.minimum(below + 1, last)]
    return low + (position - below) * (high - low)


def usable(history: Floats, window: int) -> Bools:
    """The factors that are complete over the window, long enough, and not constant."""
    return _usable(history, np.sort(history.T, axis=1), window)


def _usable(history: Floats, ordered: Floats, window: int) -> Bools:
    if len(history) < max(window, MINIMUM_HISTORY):
        return np.zeros(history.shape[1], bool)
    low, high = _quantiles(ordered, (0.16, 0.84))
    return (
        np.isfinite(history[-window:]).all(axis=0)
        & (np.isfinite(ordered).sum(axis=1) >= MINIMUM_HISTORY)
        & (np.ptp(history[1 - window :], axis=0) > 0)
        & (high > low)
    )


@dataclass(frozen=True, eq=False)
class Design:
    """The usable factors on one date. With L the degree, a *component* is one of 3L columns of V:
    the first L belong to the model without the lagged factor, the other 2L to the model with it.
    """

    columns: Ints
    """Which of the given factors these are."""
    history: Floats
    """(periods, factors)."""
    ordered: Floats
    """The same as (factors, periods), each sorted, with NaN last."""
    middle: Floats
    half_width: Floats
    """u = (x − middle) / half_width maps the 16th and 84th percentiles to ∓1."""
    weights: Floats
    """(factors, weightings, rows), each with mean 1."""
    projection: Floats
    """V′X′W: (factors, weightings, components, rows)."""
    shrinkage: Floats
    """μ: (factors, weightings, components)."""
    to_coefficients: Floats
    """V of the plain weighting: (factors, components, 2L), the month's terms then the lagged."""
    basis_means: Floats
    """The mean of each term over the rows: (factors, 2L)."""

    @classmethod
    def of(cls, history: Floats, window: int, degree: int, penalty: float) -> "Design":
        ordered = np.sort(history.T, axis=1)
        columns = np.flatnonzero(_usable(history, ordered, window))
        history, ordered = history[:, columns], ordered[columns]
        low, high = _quantiles(ordered, (0.16, 0.84))
        middle, half_width = (high + low) / 2, (high - low) / 2
        terms = basis(((history[-window:] - middle) / half_width).T, degree)
        terms = np.concatenate([terms[:, 1:].mT, terms[:, :-1].mT], axis=1)

        share = _mid_ranks(history[1 - window :].T, ordered)
        weights = np.stack([np.ones_like(share), 1 - share, share], axis=1)
        weights /= weights.mean(axis=2, keepdims=True)
        means = weights @ terms.mT / (window - 1)
        centred = np.ascontiguousarray(terms)[:, None] - means[..., None]
        weighted = centred * weights[:, :, None]
        gram = weighted @ centred.mT

        vectors = np.zeros((len(columns), len(WEIGHTINGS), 3 * degree, 2 * degree))
        shrinkage = np.empty(vectors.shape[:3])
        vectors[..., :degree, :degree], shrinkage[..., :degree] = _diagonalise(
            gram[..., :degree, :degree], _whitening(degree, 1), penalty
        )
        vectors[..., degree:, :], shrinkage[..., degree:] = _diagonalise(
            gram, _whitening(degree, 2), penalty
        )
        return cls(
            columns,
            history,
            ordered,
            middle,
            half_width,
            weights,
            vectors @ weighted,
            shrinkage,
            np.ascontiguousarray(vectors[:, 0]),
            np.ascontiguousarray(means[:, 0]),
        )

    @property
    def degree(self) -> int:
        return self.basis_means.shape[1] // 2

    @property
    def edf(self) -> Floats:
        """Effective parameters without and with the lagged factor: (factors, weightings, 2)."""
        return np.add.reduceat(self.shrinkage, [0, self.degree], axis=2)

    @property
    def lag_hurdle(self) -> Floats:
        """AIC keeps the lagged factor when it multiplies RSS by less than this: (factors,)."""
        edf = self.edf[:, 0]
        return np.exp(2 * (edf[:, 0] - edf[:, 1]) / self.weights.shape[2])

    def residual_freedom(self, autoregressive: bool) -> Floats:
        """The F-test's denominator degrees of freedom, shaped like `edf`.

        Weighted rows count for less than their number. Without that correction the tail tests
        reject pure noise five times too often.
        """
        effective_rows = self.weights.shape[2] / np.mean(self.weights**2, axis=2, keepdims=True)
        return np.maximum(1.0, effective_rows - 1 - autoregressive - self.edf)

    def quantiles(self, probabilities: tuple[float, ...]) -> Floats:
        """Of each factor's history: (probabilities, factors)."""
        return _quantiles(self.ordered, probabilities)

    def scaled(self, moves: Floats) -> Floats:
        """u for moves of the factors: (…, factors)."""
        return (moves - self.middle) / self.half_width


def _mid_ranks(recent: Floats, ordered: Floats) -> Floats:
    """The share of its history below each of a factor's `recent` values, ties counting half."""
    bounds = np.stack([recent, np.nextafter(recent, np.inf)], axis=2)
    below = np.array([row.searchsorted(own) for row, own in zip(ordered, bounds, strict=True)])
    return below.reshape(bounds.shape).sum(axis=2) / (2 * np.isfinite(ordered).sum(axis=1)[:, None])


@cache
def _whitening(degree: int, curves: int) -> Floats:
    """The change of terms that makes the penalty on so many curves a plain sum of squares."""
    one = np.linalg.inv(np.linalg.cholesky(sobolev_gram(degree)))
    return read_only(np.kron(np.eye(curves), one).astype(float))


def _diagonalise(gram: Floats, whiten: Floats, penalty: float) -> tuple[Floats, Floats]:
    """V′ and μ. Directions in which the rows do not vary get no weight, even at penalty 0."""
    values, vectors = np.linalg.eigh(whiten @ gram @ whiten.T)
    varies = values > 1e-13 * values[..., -1:]
    scale = varies / np.where(varies, values + penalty, 1.0)
    return np.sqrt(scale)[..., None] * (vectors.mT @ whiten), values * scale
