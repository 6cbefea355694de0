"""StressVaR alone, compiled, for curves up to the third degree. `profiles` is its plain twin.

Only two things about a fund's hundreds of tests matter: the least p-value, and the riskiest factor
under the threshold. So each test gets a cheap lower bound, and the exact p-value is computed only
where it could change one of those, which is about ten times a fund.
"""

import math

import numpy as np
from scipy.special import ndtri

from allocator.arrays import Bools, Floats, kernel
from allocator.risk.polymodel import ftest
from allocator.risk.polymodel.design import Design
from allocator.risk.polymodel.ftest import LOG_SCALE, PEAK, RATE, A, B, log_p, log_p_bound
from allocator.risk.polymodel.profiles import ROUNDING, centred_rows

MAX_DEGREE = 3
_BLOCK = 64
"""Funds at a time: few enough that their tables stay in the cache."""


def stressvar(
    returns: Floats, design: Design, stress_range: Floats, level: float, exponent: float
) -> Floats:
    """The StressVaR of each column of `returns`."""
    now, before, autoregressive = centred_rows(returns)
    mean = returns[1:].mean(axis=0)
    gaussian_squared = returns.var(axis=0, ddof=1) * ndtri(level) ** 2
    ends = np.ascontiguousarray(design.scaled(stress_range))
    hurdle = design.lag_hurdle
    # The weighted mean rides along as one more component, scaled so that its square is n·ȳ².
    mean_row = design.weights[:, :, None] / np.sqrt(len(now))
    projection = np.concatenate([design.projection, mean_row], axis=2)
    projection = projection.reshape(len(projection), -1, len(now))

    risk = np.empty(returns.shape[1])
    for ar in (False, True):
        tests = ftest.constants(design.edf, design.residual_freedom(ar))
        group = np.flatnonzero(autoregressive == ar)
        for start in range(0, len(group), _BLOCK):
            funds = group[start : start + _BLOCK]
            y, lag = now.take(funds, axis=1), before.take(funds, axis=1)
            columns = np.hstack([y, lag]) if ar else y
            products = np.hstack([y * y, y * lag, lag * lag]) if ar else y * y
            ratio, lagged, components, unexplained = _fit(
                projection, design.weights, columns, products, design.shrinkage, hurdle, ar
            )
            risk[funds] = _select_and_stress(
                ratio,
                lagged,
                tests,
                exponent,
                unexplained * gaussian_squared[funds],
                mean[funds],
                components,
                design.to_coefficients,
                design.basis_means,
                ends,
            )
    return risk


@kernel
def _fit(
    projection: Floats,
    weights: Floats,
    columns: Floats,
    products: Floats,
    shrinkage: Floats,
    hurdle: Floats,
    ar: bool,
) -> tuple[Floats, Bools, Floats, Floats]:
    """RSS₁/RSS₀ of each test; then, for the plain weighting, the choice of lag, c and 1 − R².

    `columns` holds the funds' y, then their lags if `ar`; `products` holds y², then y·lag and lag².
    The matrix product is taken a factor at a time, so that it is still in the cache when it is
    read. Funds are on the last axis throughout, so that the inner loops vectorise.
    """
    factors, weightings, components = shrinkage.shape
    degree, funds = components // 3, columns.shape[1] // (2 if ar else 1)
    ratio = np.empty((factors, weightings, funds))
    lagged = np.empty((factors, funds), np.bool_)
    plain, unexplained = np.empty((factors, components, funds)), np.empty((factors, funds))
    projected = np.empty((weightings, components + 1, columns.shape[1]))
    moments = np.empty((weightings, products.shape[1]))
    yy, yl, ll = np.empty(funds), np.empty(funds), np.empty(funds)
    cross, spread = np.empty(funds), np.empty(funds)
    rss, beta = np.empty((3, funds)), np.zeros((3, funds))  # No factor, without lag, with lag.
    limits = (0, 0, degree, components)

    for f in range(factors):
        np.dot(projection[f], columns, projected.reshape(-1, columns.shape[1]))
        np.dot(weights[f], products, moments)
        for w in range(weightings):
            c, sums = projected[w], moments[w]
            for i in range(funds):
                yy[i] = sums[i] - c[components, i] ** 2
            if ar:
                for i in range(funds):
                    yl[i] = sums[funds + i] - c[components, i] * c[components, funds + i]
                    ll[i] = sums[2 * funds + i] - c[components, funds + i] ** 2
            for model in range(3):
                first, last = limits[model], limits[model + 1]
                if ar:
                    for i in range(funds):
                        cross[i], spread[i] = yl[i], ll[i]
                    for k in range(first, last):
                        for i in range(funds):
                            cross[i] -= c[k, i] * c[k, funds + i]
                            spread[i] -= c[k, funds + i] ** 2
                    for i in range(funds):
                        b = cross[i] / spread[i] if spread[i] > 100 * ROUNDING * ll[i] else 0.0
                        beta[model, i], rss[model, i] = b, yy[i] - 2 * b * yl[i] + b * b * ll[i]
                else:
                    for i in range(funds):
                        rss[model, i] = yy[i]
                for k in range(first, last):
                    gain, lags = 2 - shrinkage[f, w, k], funds if ar else 0
                    for i in range(funds):
                        rss[model, i] -= gain * (c[k, i] - beta[model, i] * c[k, lags + i]) ** 2
                    if w == 0:
                        for i in range(funds):
                            plain[f, k, i] = c[k, i] - beta[model, i] * c[k, lags + i]
                for i in range(funds):
                    rss[model, i] = max(rss[model, i], ROUNDING * yy[i])
            if w == 0:
                for i in range(funds):
                    lagged[f, i] = rss[2, i] < rss[1, i] * hurdle[f]
                    unexplained[f, i] = rss[1 + lagged[f, i], i] / yy[i]
            for i in range(funds):
                short, long = rss[1, i], rss[2, i]
                ratio[f, w, i] = (long if lagged[f, i] else short) / rss[0, i]
    return ratio, lagged, plain, unexplained


@kernel
def _select_and_stress(
    ratio: Floats,
    lagged: Bools,
    tests: Floats,
    exponent: float,
    specific_squared: Floats,
    mean: Floats,
    components: Floats,
    to_coefficients: Floats,
    basis_means: Floats,
    ends: Floats,
) -> Floats:
    factors, weightings, funds = ratio.shape
    degree = basis_means.shape[1] // 2

    def exact(f: int, i: int) -> float:
        least, m = 0.0, int(lagged[f, i])
        for w in range(weightings):
            a, b, scale = tests[f, w, m, A], tests[f, w, m, B], tests[f, w, m, LOG_SCALE]
            least = min(least, log_p(ratio[f, w, i], a, b, scale))
        return least

    bound = np.zeros((factors, funds))
    for f in range(factors):
        for w in range(weightings):
            for i in range(funds):
                m = int(lagged[f, i])
                a, b, scale = tests[f, w, m, A], tests[f, w, m, B], tests[f, w, m, LOG_SCALE]
                peak, rate = tests[f, w, m, PEAK], tests[f, w, m, RATE]
                x = ratio[f, w, i] if ratio[f, w, i] < 1.0 else 1.0
                bound[f, i] = min(bound[f, i], log_p_bound(x, a, b, scale, peak, rate))

    risk, candidate, curve = np.zeros(funds), np.empty(factors), np.zeros((2, MAX_DEGREE))
    for i in range(funds):
        likeliest = 0
        for f in range(factors):
            if bound[f, i] < bound[likeliest, i]:
                likeliest = f
        least = exact(likeliest, i)
        for f in range(factors):
            if bound[f, i] < least and f != likeliest:
                least = min(least, exact(f, i))
        threshold = exponent * least

        for f in range(factors):
            candidate[f] = -1.0
            if bound[f, i] > threshold:
                continue
            first, last = (degree, 3 * degree) if lagged[f, i] else (0, degree)
            worst, offset = np.inf, 0.0
            for delay in range(1 + lagged[f, i]):
                for j in range(degree):
                    term, coefficient = delay * degree + j, 0.0
                    for k in range(first, last):
                        coefficient += components[f, k, i] * to_coefficients[f, k, term]
                    curve[delay, j] = coefficient + (curve[0, j] if delay else 0.0)
                    offset += coefficient * basis_means[f, term]
                a1, a2, a3 = curve[delay, 0], curve[delay, 1], curve[delay, 2]
                worst = min(worst, _minimum(a1, a2, a3, ends[0, f], ends[1, f]) - offset)
            candidate[f] = max(0.0, -mean[i] - worst) ** 2 + specific_squared[f, i]

        for _ in range(factors):  # From the riskiest down, until one passes the exact test.
            riskiest = 0
            for f in range(factors):
                if candidate[f] > candidate[riskiest]:
                    riskiest = f
            if exact(riskiest, i) <= threshold:
                risk[i] = math.sqrt(candidate[riskiest])
                break
            candidate[riskiest] = -1.0
    return risk


@kernel
def _minimum(a1: float, a2: float, a3: float, low: float, high: float) -> float:
    """The least value of a₁φ₁ + a₂φ₂ + a₃φ₃ on [low, high]: at an end, or where it turns up."""

    def value(u: float) -> float:
        v = min(1.0, max(-1.0, u))
        slope = a1 + 4 * a2 * v + a3 * (12 * v * v - 3)
        return a1 * v + a2 * (2 * v * v - 1) + a3 * v * (4 * v * v - 3) + slope * (u - v)

    least = min(value(low), value(high))
    discriminant = a2 * a2 - 3 * a3 * (a1 - 3 * a3)
    if discriminant > 0:
        root = math.sqrt(discriminant)
        turn = (3 * a3 - a1) / (2 * (a2 + root)) if a2 > 0 else (root - a2) / (6 * a3)
        if low < turn < high:
            least = min(least, value(turn))
    return least
