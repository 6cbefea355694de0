"""The Cornish-Fisher expansion, and the distribution that stands in where it is no quantile.

With skewness S and excess kurtosis K, the expansion is the cubic

    h(z) = z + (z² − 1)S/6 + (z³ − 3z)K/24 − (2z³ − 5z)S²/36.

Where it falls at z, or gives a gain, h(z) is no quantile. But h(Z), with Z standard normal, is
always a random variable, and its true quantile is used there.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from allocator.arrays import Bools, Floats
from allocator.risk.tails.tail import Tail, mean_below
from allocator.risk.volatility import Filtered

OUT_OF_RANGE = "out of range"

_REACH = 12.0  # A standard normal is never further out than this.
_SECTIONS = np.linspace(0, 1, 17)[:, None]
_ROUNDS = 6  # Each narrows the bracket sixteenfold; interpolation then doubles the digits.


@dataclass(frozen=True)
class CornishFisher:
    moments: Literal["residuals", "returns"] = "residuals"
    """Whose skewness and kurtosis, with divisor n. They differ only if volatility varies."""

    def fit(self, filtered: Filtered) -> "CubicTail":
        sample = filtered.residuals if self.moments == "residuals" else filtered.returns
        centred = sample - sample.mean(axis=0)
        squares = centred * centred
        variance = np.where(np.isnan(filtered.deviation), np.nan, squares.mean(axis=0))
        skewness = (squares * centred).mean(axis=0) / variance**1.5
        return CubicTail.of(skewness, (squares * squares).mean(axis=0) / variance**2 - 3)


@dataclass(frozen=True, eq=False)
class CubicTail(Tail):
    coefficients: Floats
    """Of 1, z, z² and z³ in h: (4, funds)."""

    @classmethod
    def of(cls, skewness: Floats, excess_kurtosis: Floats) -> "CubicTail":
        linear = 1 - excess_kurtosis / 8 + 5 * skewness**2 / 36
        cubic = excess_kurtosis / 24 - skewness**2 / 18
        cubic = np.where(cubic == 0, 1e-100, cubic)  # So that the roots of a true cubic apply.
        return cls(np.array([-skewness / 6, linear, skewness / 6, cubic]))

    def loss(self, probability: float) -> Floats:
        quantile = _value(self.coefficients, ndtri(probability))
        outside = self._out_of_range(probability)
        if outside.any():
            cubics = self.coefficients[:, outside]
            quantile[outside] = _value(cubics, _point_of_quantile(cubics, probability))
        return -quantile

    def shortfall(self, probability: float) -> Floats:
        """The tail mean of h(Z), and never less than `loss`."""
        cubics = self.coefficients
        point = _point_of_quantile(cubics, probability)
        quantile = _value(cubics, point)
        # The mean excess over the quantile is insensitive to any error in the quantile itself.
        excess = quantile * _share_below(cubics, point) - _total_below(cubics, point)
        return np.maximum(excess / probability - quantile, self.loss(probability))

    def second_shortfall(self, probability: float) -> Floats:
        return np.maximum(mean_below(self.shortfall, probability), self.shortfall(probability))

    def flags(self, probability: float) -> dict[str, Bools]:
        return {OUT_OF_RANGE: self._out_of_range(probability)}

    def _out_of_range(self, probability: float) -> Bools:
        z = ndtri(probability)
        _, c1, c2, c3 = self.coefficients
        return (c1 + z * (2 * c2 + 3 * c3 * z) <= 0) | (_value(self.coefficients, z) >= 0)


def _value(cubics: Floats, z: Floats | float) -> Floats:
    c0, c1, c2, c3 = cubics
    return c0 + z * (c1 + z * (c2 + z * c3))


def _partial_mean(cubics: Floats, z: Floats) -> Floats:
    """E[h(Z); Z ≤ z]. The terms in Φ(z) cancel, since c0 = −c2."""
    _, c1, c2, c3 = cubics
    return -(c1 + c2 * z + c3 * (z * z + 2)) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _quadratic_roots(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats]:
    """Roots of az² + bz + c, kept within reach. Complex ones both come out as the far end."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        q = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
        first, second = q / a, c / q
    return np.maximum(np.fmin(first, _REACH), -_REACH), np.maximum(np.fmin(second, _REACH), -_REACH)


def _crossings(cubics: Floats, point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The ascending roots of h(z) = h(point), and the sign of the cubic term.

    If that is positive, h lies below h(point) left of the first root and between the other two.
    """
    _, c1, c2, c3 = cubics
    slope = c2 + c3 * point
    first, second = _quadratic_roots(c3, slope, c1 + slope * point)
    lesser, greater = np.minimum(first, second), np.maximum(first, second)
    middle = np.maximum(lesser, np.minimum(greater, point))
    return np.minimum(lesser, point), middle, np.maximum(greater, point), np.copysign(1.0, c3)


def _share_below(cubics: Floats, point: Floats) -> Floats:
    """P(h(Z) ≤ h(point))."""
    low, middle, high, sign = _crossings(cubics, point)
    left = np.where(sign > 0, ndtr(low), ndtr(-high))
    start, end = np.where(sign > 0, middle, low), np.where(sign > 0, high, middle)
    return left + (ndtr(end) - ndtr(start))


def _total_below(cubics: Floats, point: Floats) -> Floats:
    """E[h(Z); h(Z) ≤ h(point)]. As h(Z) has mean 0, the complement only flips the sign."""
    low, middle, high, sign = _crossings(cubics, point)
    between = _partial_mean(cubics, high) - _partial_mean(cubics, middle)
    return sign * (_partial_mean(cubics, low) + between)


def _point_of_quantile(cubics: Floats, probability: float) -> Floats:
    """A z at which h is the true quantile of h(Z).

    Searching over z rather than over h means that one root is always known, so no cubic is solved.
    """
    _, c1, c2, c3 = cubics
    funds = np.arange(len(c1))
    ends = np.full(len(c1), _REACH)
    extremes = np.array([-ends, ends, *_quadratic_roots(3 * c3, 2 * c2, c1)])
    heights = _value(cubics, extremes)
    start, end = extremes[heights.argmin(axis=0), funds], extremes[heights.argmax(axis=0), funds]
    for _ in range(_ROUNDS):
        points = start + (end - start) * _SECTIONS
        excess = _share_below(cubics, points) - probability
        after = 1 + (excess[1:] >= 0).argmax(axis=0)
        start, end = points[after - 1, funds], points[after, funds]
    under, over = excess[after - 1, funds], excess[after, funds]
    part = np.divide(under, under - over, out=np.zeros_like(under), where=under != over)
    return start + (end - start) * np.clip(part, 0, 1)
