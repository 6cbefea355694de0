"""Chebyshev polynomials with linear tails, and the Sobolev norm that keeps their sums smooth."""

from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from allocator.arrays import Floats, read_only


def basis(u: Floats, degree: int) -> Floats:
    """T₁ … T_degree at `u`, continued by their tangents outside [−1, 1]. Adds a last axis."""
    inside = np.clip(u, -1.0, 1.0)
    beyond, side = u - inside, np.sign(u)
    terms = np.moveaxis(np.asarray(chebyshev.chebvander(inside, degree), float), -1, 0)
    for order in range(1, degree + 1):  # Tᵢ′(±1) = (±1)ⁱ⁺¹ i²
        terms[order] += order**2 * (beyond if order % 2 else side * beyond)
    return np.moveaxis(terms[1:], 0, -1)


@cache
def sobolev_gram(degree: int) -> Floats:
    """Pᵢⱼ = Σₖ ∫₋₁¹ Tᵢ⁽ᵏ⁾ Tⱼ⁽ᵏ⁾ over the derivatives k = 0 … 3."""
    terms = [Chebyshev.basis(order) for order in range(1, degree + 1)]

    def inner(left: Chebyshev, right: Chebyshev) -> float:
        return sum((left.deriv(k) * right.deriv(k)).integ(lbnd=-1)(1) for k in range(4))

    return read_only(np.array([[inner(left, right) for right in terms] for left in terms]))


def turning_points(coefficients: Floats) -> Floats:
    """Points of [−1, 1] that include every turning point of Σ aᵢTᵢ: (…, degree) → (…, degree − 1).

    A complex or outlying root of the derivative gives a spare point, which does a search for the
    minimum no harm.
    """
    degree = coefficients.shape[-1]
    if degree == 1:
        return coefficients[..., :0]
    to_derivative = np.zeros((degree, degree))
    for order in range(1, degree + 1):
        to_derivative[order - 1, :order] = chebyshev.cheb2poly(Chebyshev.basis(order).deriv().coef)
    derivative = coefficients @ to_derivative
    negligible = 1e-13 * np.abs(derivative).max(axis=-1, keepdims=True) + 1e-300
    leading = np.where(np.abs(derivative[..., -1:]) < negligible, negligible, derivative[..., -1:])
    companion = np.zeros((*derivative.shape[:-1], degree - 1, degree - 1)) + np.eye(degree - 1, k=1)
    companion[..., -1, :] = -derivative[..., :-1] / leading
    return np.clip(np.linalg.eigvals(companion).real, -1.0, 1.0)
