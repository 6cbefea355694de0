"""StressVaR alone, compiled, for curves up to the third degree. `profiles` is its plain twin.

Only two things about a fund's hundreds of tests matter: the least p-value, and the riskiest factor
under the threshold. So each test gets a cheap lower bound, and the exact p-value is computed only
where it could change one of those, which is about ten times a fund.
"""

import math

import numpy as np
from scipy.special import ndtri

from allocator.arrays import Floats, bare_kernel, kernel_part
from allocator.risk.polymodel import ftest
from allocator.risk.polymodel.design import WEIGHTINGS, Design
from allocator.risk.polymodel.ftest import LOG_SCALE, PEAK, RATE, A, B, log_p, log_p_bound
from allocator.risk.polymodel.profiles import ROUNDING, centred_rows

MAX_DEGREE = 3
_BLOCK = 32
"""Funds at a time: few enough that their tables stay in the cache."""
_TESTS = len(WEIGHTINGS)
_SHORT, _LONG = MAX_DEGREE, 3 * MAX_DEGREE
"""Where the components of the models without and with the lagged factor end."""
_SUMS = 2 * MAX_DEGREE + 1
"""Weighted sums of returns: times each term, and alone."""
_NULL, _RSS, _SLOPE, _TOTAL = (_BLOCK * row for row in (0, 1, 3, 5))
"""A test of both models: RSS₀; RSS₁ and the slope on yₛ₋₁, of each model; and Σw(y − ȳ)²."""
_RATIO, _BOUND, _LAGGED, _BETA, _UNEXPLAINED, _END = (_BLOCK * row for row in (0, 3, 6, 7, 8, 9))
"""A factor's fit: each test's RSS₁/RSS₀ and bound; the model, its slope on yₛ₋₁, and 1 − R²."""


def stressvar(
    returns: Floats, design: Design, stress_range: Floats, level: float, exponent: float
) -> tuple[Floats, Floats]:
    """The StressVaR of each column of `returns`, and the logarithm of its least p-value."""
    now, before, autoregressive = centred_rows(returns)
    mean = returns[1:].mean(axis=0)
    gaussian_squared = returns.var(axis=0, ddof=1) * ndtri(level) ** 2
    ends = np.ascontiguousarray(design.scaled(stress_range))
    hurdle, rows, factors = design.lag_hurdle, len(now), len(design.columns)
    to_sums, to_components, gains, to_curves = _as_cubics(design)
    weights = design.weights.reshape(-1, rows)

    # Each fund of a block has a place on the last axis of these, so that the fits vectorise.
    y, lag = np.zeros((2, rows, _BLOCK))
    sums = np.empty((factors, 2, _SUMS * _BLOCK))
    c, c_lag = np.zeros((2, factors, _TESTS, (_LONG + 1) * _BLOCK))
    yy, yl, ll = np.zeros((3, factors * _TESTS, _BLOCK))
    fits, bound, candidate = np.empty((factors, _END)), np.empty(factors), np.empty(factors)
    results = np.empty((2, returns.shape[1]))

    def project(series: Floats, components: Floats) -> None:
        np.matmul(to_sums, series, out=sums.reshape(factors, -1, _BLOCK))
        _components(sums, design.left_part, to_components, np.empty(_SUMS * _BLOCK), components)

    for ar in (False, True):  # Until then, lags of zero get a slope of zero.
        group = np.flatnonzero(autoregressive == ar)
        if not len(group):
            continue
        constants = ftest.constants(design.edf, design.residual_freedom(ar))
        for start in range(0, len(group), _BLOCK):
            funds = group[start : start + _BLOCK]
            y[:, : len(funds)] = now[:, funds]
            project(y, c)
            np.matmul(weights, y * y, out=yy)
            if ar:
                lag[:, : len(funds)] = before[:, funds]
                project(lag, c_lag)
                np.matmul(weights, y * lag, out=yl)
                np.matmul(weights, lag * lag, out=ll)
            _fit(c, c_lag, yy, yl, ll, gains, hurdle, constants, np.empty(_TOTAL + _BLOCK), fits)
            found = np.empty((2, len(funds)))
            own = mean[funds], gaussian_squared[funds], found[0], found[1]
            _stress(fits, c, c_lag, constants, exponent, to_curves, ends, bound, candidate, own)
            results[:, funds] = found
    return results[0], results[1]


def _as_cubics(design: Design) -> tuple[Floats, Floats, Floats, Floats]:
    """The design, with zeros for any terms that it lacks of the third degree.

    Gives the rows that make the left and the right weighted sums; what each sum adds to each
    component; the components' 2 − μ; and, for the plain weighting, what each component adds to the
    curve and to its mean: (factors, 2, components, 4), for the month itself and then with the
    delayed part.
    """
    degree, (factors, _, rows) = design.degree, design.weights.shape
    to_sums = np.zeros((factors, 2, _SUMS, rows))
    np.multiply(design.weights[:, 1:, None], design.terms[:, None], out=to_sums[:, :, : 2 * degree])
    to_sums[:, :, -1] = design.weights[:, 1:]
    places = np.r_[:degree, _SHORT : _SHORT + 2 * degree]
    to_components = np.zeros((factors, _TESTS, _LONG + 1, _SUMS))
    to_components[:, :, places, : 2 * degree] = design.vectors
    to_components[:, :, places, -1:] = design.vectors @ -design.weighted_means[..., None]
    # The weighted mean rides along as one more component, scaled so that its square is n·ȳ².
    to_components[:, :, -1, -1] = 1 / np.sqrt(rows)
    gains = np.zeros((factors, _TESTS, _LONG))
    gains[:, :, places] = 2 - design.shrinkage
    terms = design.vectors[:, 0].reshape(factors, -1, 2, degree).swapaxes(1, 2)
    means = design.basis_means.reshape(factors, 2, degree, 1)
    to_curves = np.zeros((factors, 2, _LONG, MAX_DEGREE + 1))
    to_curves[:, :, places, :degree], to_curves[:, :, places, -1:] = terms, terms @ means
    to_curves[:, 1] += to_curves[:, 0]
    return to_sums.reshape(factors, -1, rows), to_components, gains, to_curves


@bare_kernel
def _components(
    sums: Floats, left_part: Floats, to_components: Floats, mixed: Floats, c: Floats
) -> None:
    """Two weightings' sums give the components of all three, for half the direct product's work."""
    for f in range(len(c)):
        for w in range(_TESTS):
            left = left_part[f, w]
            for i in range(_SUMS * _BLOCK):
                mixed[i] = left * sums[f, 0, i] + (1 - left) * sums[f, 1, i]
            for k in range(_LONG + 1):
                for i in range(_BLOCK):
                    total = 0.0
                    for j in range(_SUMS):
                        total += to_components[f, w, k, j] * mixed[j * _BLOCK + i]
                    c[f, w, k * _BLOCK + i] = total


@bare_kernel
def _fit(
    c: Floats,
    c_lag: Floats,
    yy: Floats,
    yl: Floats,
    ll: Floats,
    gains: Floats,
    hurdle: Floats,
    constants: Floats,
    both: Floats,
    fits: Floats,
) -> None:
    """From each test's components and weighted products, for y and for yₛ₋₁, to the `fits`."""
    for test in range(len(yy)):
        f, w = test // _TESTS, test % _TESTS
        cy, cl, gain, fit = c[f, w], c_lag[f, w], gains[f, w], fits[f]
        for i in range(_BLOCK):
            y_mean, lag_mean = cy[_LONG * _BLOCK + i], cl[_LONG * _BLOCK + i]
            total = yy[test, i] - y_mean * y_mean
            cross = yl[test, i] - y_mean * lag_mean
            spread = ll[test, i] - lag_mean * lag_mean
            short_cross, short_spread, long_cross, long_spread = cross, spread, cross, spread
            for k in range(_SHORT):
                short_cross -= cy[k * _BLOCK + i] * cl[k * _BLOCK + i]
                short_spread -= cl[k * _BLOCK + i] * cl[k * _BLOCK + i]
            for k in range(_SHORT, _LONG):
                long_cross -= cy[k * _BLOCK + i] * cl[k * _BLOCK + i]
                long_spread -= cl[k * _BLOCK + i] * cl[k * _BLOCK + i]
            _, null = _slope_on_lag(cross, spread, total, cross, spread)
            short_beta, short = _slope_on_lag(short_cross, short_spread, total, cross, spread)
            long_beta, long = _slope_on_lag(long_cross, long_spread, total, cross, spread)
            for k in range(_SHORT):
                component = cy[k * _BLOCK + i] - short_beta * cl[k * _BLOCK + i]
                short -= gain[k] * (component * component)
            for k in range(_SHORT, _LONG):
                component = cy[k * _BLOCK + i] - long_beta * cl[k * _BLOCK + i]
                long -= gain[k] * (component * component)
            least = ROUNDING * total
            both[_NULL + i], both[_TOTAL + i] = least if null < least else null, total
            both[_RSS + i] = least if short < least else short
            both[_RSS + _BLOCK + i] = least if long < least else long
            both[_SLOPE + i], both[_SLOPE + _BLOCK + i] = short_beta, long_beta
        if w == 0:
            for i in range(_BLOCK):
                m = 1 if both[_RSS + _BLOCK + i] < both[_RSS + i] * hurdle[f] else 0
                fit[_LAGGED + i], fit[_BETA + i] = m, both[_SLOPE + m * _BLOCK + i]
                fit[_UNEXPLAINED + i] = both[_RSS + m * _BLOCK + i] / both[_TOTAL + i]
        for i in range(_BLOCK):
            m = 1 if fit[_LAGGED + i] > 0 else 0
            t, x = constants[f, w, m], both[_RSS + m * _BLOCK + i] / both[_NULL + i]
            fit[_RATIO + w * _BLOCK + i] = x
            fit[_BOUND + w * _BLOCK + i] = log_p_bound(
                x, t[A], t[B], t[LOG_SCALE], t[PEAK], t[RATE]
            )


@kernel_part
def _slope_on_lag(
    cross: float, spread: float, yy: float, yl: float, ll: float
) -> tuple[float, float]:
    """The slope, from the parts of `yl` and `ll` that a model leaves, and the RSS with it alone."""
    beta = cross / spread if spread > 100 * ROUNDING * ll else 0.0
    return beta, yy - 2 * beta * yl + beta * beta * ll


@bare_kernel
def _stress(
    fits: Floats,
    c: Floats,
    c_lag: Floats,
    constants: Floats,
    exponent: float,
    to_curves: Floats,
    ends: Floats,
    bound: Floats,
    candidate: Floats,
    funds: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """From the funds' `fits`, means and squared Gaussian VaRs to their risk and least p-value."""
    mean, gaussian_squared, risk, least_log_p = funds
    factors = len(fits)
    for i in range(len(risk)):
        likeliest = 0
        for f in range(factors):
            lowest = 0.0
            for w in range(_TESTS):
                found = fits[f, _BOUND + w * _BLOCK + i]
                lowest = found if found < lowest else lowest
            bound[f] = lowest
            likeliest = f if lowest < bound[likeliest] else likeliest
        least = _least_log_p(fits, constants, likeliest, i, 0.0)
        for f in range(factors):
            if bound[f] < least and f != likeliest:
                found = _least_log_p(fits, constants, f, i, least)
                least = found if found < least else least
        least_log_p[i], threshold = least, exponent * least

        for f in range(factors):
            candidate[f] = -1.0
            if bound[f] > threshold:
                continue
            m, beta, loss = 1 if fits[f, _LAGGED + i] else 0, fits[f, _BETA + i], 0.0
            for delay in range(1 + m):
                a1, a2, a3, offset = 0.0, 0.0, 0.0, 0.0
                for k in range(m * _SHORT, _LONG if m else _SHORT):
                    component = c[f, 0, k * _BLOCK + i] - beta * c_lag[f, 0, k * _BLOCK + i]
                    a1 += component * to_curves[f, delay, k, 0]
                    a2 += component * to_curves[f, delay, k, 1]
                    a3 += component * to_curves[f, delay, k, 2]
                    offset += component * to_curves[f, delay, k, 3]
                found = offset - mean[i] - _minimum(a1, a2, a3, ends[0, f], ends[1, f])
                loss = found if found > loss else loss
            candidate[f] = loss * loss + fits[f, _UNEXPLAINED + i] * gaussian_squared[i]

        risk[i] = 0.0
        for _ in range(factors):  # From the riskiest down, until one passes the exact test.
            riskiest, highest = 0, candidate[0]
            for f in range(factors):
                if candidate[f] > highest:
                    riskiest, highest = f, candidate[f]
            if _least_log_p(fits, constants, riskiest, i, threshold) <= threshold:
                risk[i] = math.sqrt(highest)
                break
            candidate[riskiest] = -1.0


@kernel_part
def _least_log_p(fits: Floats, constants: Floats, factor: int, fund: int, ceiling: float) -> float:
    """Of a factor's tests. It is exact if it is no more than `ceiling`."""
    least, model = 0.0, 1 if fits[factor, _LAGGED + fund] else 0
    for w in range(_TESTS):
        if fits[factor, _BOUND + w * _BLOCK + fund] <= ceiling:
            x, test = fits[factor, _RATIO + w * _BLOCK + fund], constants[factor, w, model]
            found = log_p(x, test[A], test[B], test[LOG_SCALE])
            least = found if found < least else least
    return least


@kernel_part
def _minimum(a1: float, a2: float, a3: float, low: float, high: float) -> float:
    """The least value of a₁φ₁ + a₂φ₂ + a₃φ₃ on [low, high]: at an end, or where it turns up."""
    turn, discriminant = low, a2 * a2 - 3 * a3 * (a1 - 3 * a3)
    if discriminant > 0:
        root = math.sqrt(discriminant)
        turn = (3 * a3 - a1) / (2 * (a2 + root)) if a2 > 0 else (root - a2) / (6 * a3)
    least = math.inf
    for u in (low, high, turn if low < turn < high else low):
        v = -1.0 if u < -1 else 1.0 if u > 1 else u
        slope = a1 + 4 * a2 * v + a3 * (12 * v * v - 3)
        value = a1 * v + a2 * (2 * v * v - 1) + a3 * v * (4 * v * v - 3) + slope * (u - v)
        least = value if value < least else least
    return least
