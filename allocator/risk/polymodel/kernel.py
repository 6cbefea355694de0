"""StressVaR alone, compiled, for curves up to the third degree. `profiles` is its plain twin.

Only two things about a fund's hundreds of tests matter: the least p-value, and the riskiest factor
under the threshold. So each test gets a cheap lower bound, and the exact p-value is computed only
where it could change one of those, which is about ten times a fund.
"""

import math

import numpy as np
from scipy.special import ndtri

from allocator.arrays import Floats, Ints, bare_kernel, kernel_part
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
_NULL, _RSS, _BETA, _TOTAL = (_BLOCK * row for row in (0, 1, 3, 5))
"""Where `_fit` puts a test's RSS₀; RSS₁ and the slope on yₛ₋₁, of each model; and Σw(y − ȳ)²."""


def stressvar(
    returns: Floats, design: Design, stress_range: Floats, level: float, exponent: float
) -> tuple[Floats, Floats]:
    """The StressVaR of each column of `returns`, and the logarithm of its least p-value."""
    now, before, autoregressive = centred_rows(returns)
    mean = returns[1:].mean(axis=0)
    gaussian_squared = returns.var(axis=0, ddof=1) * ndtri(level) ** 2
    ends = np.ascontiguousarray(design.scaled(stress_range))
    hurdle, rows = design.lag_hurdle, len(now)
    projection, gains, to_curves = _as_cubics(design)
    weights, tests = design.weights.reshape(-1, rows), len(gains)

    # Each fund of a block has a place on the last axis of these, so that `_fit` vectorises.
    y, lag = np.zeros((2, rows, _BLOCK))
    c, c_lag = np.zeros((2, tests, (_LONG + 1) * _BLOCK))
    yy, yl, ll = np.zeros((3, tests, _BLOCK))
    fits = np.empty((tests, _TOTAL + _BLOCK))
    scratch = np.empty(len(hurdle), np.int64), np.empty(len(hurdle)), np.empty(len(hurdle))
    results = np.empty((2, returns.shape[1]))
    for ar in (False, True):  # Until then, lags of zero get a slope of zero.
        group = np.flatnonzero(autoregressive == ar)
        if not len(group):
            continue
        constants = ftest.constants(design.edf, design.residual_freedom(ar))
        for start in range(0, len(group), _BLOCK):
            funds = group[start : start + _BLOCK]
            y[:, : len(funds)] = now[:, funds]
            np.matmul(projection, y, out=c.reshape(-1, _BLOCK))
            np.matmul(weights, y * y, out=yy)
            if ar:
                lag[:, : len(funds)] = before[:, funds]
                np.matmul(projection, lag, out=c_lag.reshape(-1, _BLOCK))
                np.matmul(weights, y * lag, out=yl)
                np.matmul(weights, lag * lag, out=ll)
            _fit(c, c_lag, yy, yl, ll, gains, fits)
            found = np.empty((2, len(funds)))
            own = mean[funds], gaussian_squared[funds], found[0], found[1]
            _stress(fits, c, c_lag, constants, hurdle, exponent, to_curves, ends, scratch, own)
            results[:, funds] = found
    return results[0], results[1]


def _as_cubics(design: Design) -> tuple[Floats, Floats, Floats]:
    """The design, with zeros for any terms that it lacks of the third degree.

    Gives the rows that project returns on each test's components; their 2 − μ; and, for the plain
    weighting, what each component adds to the curve and to its mean: (factors, 2, components, 4),
    for the month itself and then with the delayed part.
    """
    degree, (factors, _, rows) = design.degree, design.weights.shape
    places = np.r_[:degree, _SHORT : _SHORT + 2 * degree]
    projection = np.zeros((factors, _TESTS, _LONG + 1, rows))
    projection[:, :, places] = design.projection
    # The weighted mean rides along as one more component, scaled so that its square is n·ȳ².
    projection[:, :, _LONG] = design.weights / np.sqrt(rows)
    gains = np.zeros((factors, _TESTS, _LONG))
    gains[:, :, places] = 2 - design.shrinkage
    terms = design.to_coefficients.reshape(factors, -1, 2, degree).swapaxes(1, 2)
    means = design.basis_means.reshape(factors, 2, degree, 1)
    to_curves = np.zeros((factors, 2, _LONG, MAX_DEGREE + 1))
    to_curves[:, :, places, :degree], to_curves[:, :, places, -1:] = terms, terms @ means
    return projection.reshape(-1, rows), gains.reshape(-1, _LONG), to_curves.cumsum(axis=1)


@bare_kernel
def _fit(
    c: Floats, c_lag: Floats, yy: Floats, yl: Floats, ll: Floats, gains: Floats, fits: Floats
) -> None:
    """From each test's components and weighted products, for y and for yₛ₋₁, to its `fits`."""
    for test in range(len(fits)):
        cy, cl, gain, fit = c[test], c_lag[test], gains[test], fits[test]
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
            fit[_NULL + i], fit[_TOTAL + i] = least if null < least else null, total
            fit[_RSS + i] = least if short < least else short
            fit[_RSS + _BLOCK + i] = least if long < least else long
            fit[_BETA + i], fit[_BETA + _BLOCK + i] = short_beta, long_beta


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
    hurdle: Floats,
    exponent: float,
    to_curves: Floats,
    ends: Floats,
    scratch: tuple[Ints, Floats, Floats],
    funds: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """From the funds' `fits`, means and squared Gaussian VaRs to their risk and least p-value."""
    mean, gaussian_squared, risk, least_log_p = funds
    (models, bound, candidate), factors = scratch, len(hurdle)
    for i in range(len(risk)):
        likeliest = 0
        for f in range(factors):
            plain = f * _TESTS
            m = 1 if fits[plain, _RSS + _BLOCK + i] < fits[plain, _RSS + i] * hurdle[f] else 0
            models[f], lowest = m, 0.0
            for w in range(_TESTS):
                x = fits[plain + w, _RSS + m * _BLOCK + i] / fits[plain + w, _NULL + i]
                test = constants[f, w, m]
                found = log_p_bound(x, test[A], test[B], test[LOG_SCALE], test[PEAK], test[RATE])
                lowest = found if found < lowest else lowest
            bound[f] = lowest
            likeliest = f if lowest < bound[likeliest] else likeliest
        least = _least_log_p(fits, constants, likeliest, models[likeliest], i)
        for f in range(factors):
            if bound[f] < least and f != likeliest:
                found = _least_log_p(fits, constants, f, models[f], i)
                least = found if found < least else least
        least_log_p[i], threshold = least, exponent * least

        for f in range(factors):
            candidate[f] = -1.0
            if bound[f] > threshold:
                continue
            plain, m, loss = f * _TESTS, models[f], 0.0
            beta = fits[plain, _BETA + m * _BLOCK + i]
            for delay in range(1 + m):
                a1, a2, a3, offset = 0.0, 0.0, 0.0, 0.0
                for k in range(m * _SHORT, _LONG if m else _SHORT):
                    component = c[plain, k * _BLOCK + i] - beta * c_lag[plain, k * _BLOCK + i]
                    a1 += component * to_curves[f, delay, k, 0]
                    a2 += component * to_curves[f, delay, k, 1]
                    a3 += component * to_curves[f, delay, k, 2]
                    offset += component * to_curves[f, delay, k, 3]
                found = offset - mean[i] - _minimum(a1, a2, a3, ends[0, f], ends[1, f])
                loss = found if found > loss else loss
            unexplained = fits[plain, _RSS + m * _BLOCK + i] / fits[plain, _TOTAL + i]
            candidate[f] = loss * loss + unexplained * gaussian_squared[i]

        risk[i] = 0.0
        for _ in range(factors):  # From the riskiest down, until one passes the exact test.
            riskiest, highest = 0, candidate[0]
            for f in range(factors):
                if candidate[f] > highest:
                    riskiest, highest = f, candidate[f]
            if _least_log_p(fits, constants, riskiest, models[riskiest], i) <= threshold:
                risk[i] = math.sqrt(highest)
                break
            candidate[riskiest] = -1.0


@kernel_part
def _least_log_p(fits: Floats, constants: Floats, factor: int, model: int, fund: int) -> float:
    least = 0.0
    for w in range(_TESTS):
        fit, test = fits[factor * _TESTS + w], constants[factor, w, model]
        x = fit[_RSS + model * _BLOCK + fund] / fit[_NULL + fund]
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
