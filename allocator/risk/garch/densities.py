"""Compiled densities of errors with zero mean and unit variance.

Each returns minus the log-likelihood of `z`, and writes its derivative by each error to `score`.
Tails are given by the inverse of the degrees of freedom, in which the likelihood is near quadratic.
"""

import math

from allocator.arrays import Floats, kernel

PRODUCT_LIMIT = 1e100
"""Logarithms are slow, so terms are multiplied together until the product leaves this range."""


@kernel
def digamma(x: float) -> float:
    """By recurrence and the asymptotic series. numba cannot cache a call to scipy's."""
    total = 0.0
    while x < 8.0:
        total -= 1.0 / x
        x += 1.0
    w = 1.0 / (x * x)
    series = w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w * (1 / 240 - w / 132))))
    return total + math.log(x) - 0.5 / x - series


@kernel
def normal(z: Floats, score: Floats) -> float:
    squares = 0.0
    for t in range(len(z)):
        squares += z[t] * z[t]
        score[t] = z[t]
    return 0.5 * (squares + len(z) * math.log(2 * math.pi))


@kernel
def student(z: Floats, score: Floats, inverse_dof: float) -> tuple[float, float]:
    """The cost, and its derivative by `inverse_dof`."""
    dof = 1.0 / inverse_dof
    inverse_spread = 1.0 / (dof - 2.0)
    logs, product, pull = 0.0, 1.0, 0.0
    for t in range(len(z)):
        term = 1.0 + z[t] * z[t] * inverse_spread
        score[t] = (dof + 1.0) * inverse_spread * z[t] / term
        pull += score[t] * z[t]
        product *= term
        if product > PRODUCT_LIMIT:
            logs, product = logs + math.log(product), 1.0
    logs += math.log(product)

    half = 0.5 * (dof + 1.0)
    constant = math.lgamma(0.5 * dof) - math.lgamma(half) + 0.5 * math.log(math.pi * (dof - 2.0))
    constant_by_dof = digamma(0.5 * dof) - digamma(half) + inverse_spread
    by_dof = 0.5 * (len(z) * constant_by_dof + logs - pull * inverse_spread)
    return len(z) * constant + half * logs, -dof * dof * by_dof


@kernel
def _log_beta(order: float, k: float, n: float) -> tuple[float, float, float]:
    """ln B((n − order)/k, (order + 1)/k) + ln Γ((n + 1)/k), and its derivatives by k and n."""
    a, b = (n - order) / k, (order + 1.0) / k
    by_a = digamma(a)
    return math.lgamma(a) + math.lgamma(b), -(a * by_a + b * digamma(b)) / k, by_a / k


@kernel
def skewed(
    z: Floats, score: Floats, skew: float, inverse_k: float, inverse_n: float
) -> tuple[float, float, float, float]:
    """The skewed generalised t: the cost, and its derivatives by the last three arguments.

    The density is k / (2 s B(n/k, 1/k)) × (1 + |u / (1 + λ sign u)|^k)^−c, where u = z/s + shift
    and c = (n + 1)/k. The shift and s give it zero mean and unit variance.
    """
    k, n, count = 1.0 / inverse_k, 1.0 / inverse_n, len(z)
    c = (n + 1.0) / k
    b0, b0_by_k, b0_by_n = _log_beta(0.0, k, n)
    b1, b1_by_k, b1_by_n = _log_beta(1.0, k, n)
    b2, b2_by_k, b2_by_n = _log_beta(2.0, k, n)
    first, second = math.exp(b1 - b0), math.exp(b2 - b0)
    shift, square = 2.0 * skew * first, (1.0 + 3.0 * skew * skew) * second
    variance = square - shift * shift
    inverse_s = math.sqrt(variance)

    logs, product = 0.0, 1.0
    by_shift, by_log_s, by_skew, by_k = 0.0, float(count), 0.0, 0.0
    for t in range(count):
        u = z[t] * inverse_s + shift
        if u == 0.0:
            score[t] = 0.0
            continue
        side = math.copysign(1.0, u) / (1.0 + math.copysign(1.0, u) * skew)
        log_size = math.log(u * side)
        power = math.exp(k * log_size)
        weight = c * power / (1.0 + power)
        by_u = k * weight / u
        score[t] = by_u * inverse_s
        by_shift += by_u
        by_log_s -= score[t] * z[t]
        by_skew -= k * weight * side
        by_k += weight * log_size
        product *= 1.0 + power
        if product > PRODUCT_LIMIT:
            logs, product = logs + math.log(product), 1.0
    logs += math.log(product)

    by_square = -0.5 * by_log_s / variance
    by_shift -= 2.0 * shift * by_square
    by_b1, by_b2 = by_shift * shift, by_square * square
    by_b0 = count - by_b1 - by_b2
    by_c = logs - count * digamma(c)
    by_skew += 2.0 * first * by_shift + 6.0 * skew * second * by_square
    by_k += by_b0 * b0_by_k + by_b1 * b1_by_k + by_b2 * b2_by_k - (by_c * c + count) / k
    by_n = by_b0 * b0_by_n + by_b1 * b1_by_n + by_b2 * b2_by_n + by_c / k
    constant = math.log(2.0 / (k * inverse_s)) + b0 - math.lgamma(c)
    return count * constant + c * logs, by_skew, -k * k * by_k, -n * n * by_n
