"""The compiled likelihood of every model, with its exact gradient.

A series arrives with zero mean and unit variance. Before its first period, returns equal their
mean and the variance is 1. Each recursion runs forward once, then backward once to carry the
derivatives, so the gradient costs the same however many parameters are free.

A model is a point of twelve coordinates, chosen so that every constraint is a simple bound:

- AR and MA terms are partial autocorrelations, so the mean is stationary and invertible.
- GARCH and GJR share out a persistence of at most 1: `ALPHA`, `GAMMA` and `BETA` each take their
  fraction of what is left (see `weights`). EGARCH uses its parameters as they are.
- The errors' shape is λ, 1/k and 1/n. Student errors use the last alone.
"""

import math

from allocator.arrays import Floats, kernel
from allocator.risk.garch.densities import PRODUCT_LIMIT, normal, skewed, student

COORDINATES = 12
MU, AR1, AR2, MA1, MA2, OMEGA, ALPHA, GAMMA, BETA, SKEW, PEAK, TAIL = range(COORDINATES)
GARCH, GJR, EGARCH = range(3)
NORMAL, STUDENT, SGT = range(3)

ROWS = 5
RESIDUAL, PRECISION, STANDARDISED, SCORE, LOG_VARIANCE = range(ROWS)
"""Rows of the workspace. Precision is one over the conditional deviation."""

MEAN_ABSOLUTE = math.sqrt(2 / math.pi)


@kernel
def arma(point: Floats) -> tuple[float, float, float, float]:
    """The two AR and the two MA coefficients."""
    ar1, ma1 = point[AR1] * (1.0 - point[AR2]), point[MA1] * (1.0 + point[MA2])
    return ar1, point[AR2], ma1, point[MA2]


@kernel
def weights(point: Floats, volatility: int) -> tuple[float, float, float]:
    """GARCH's or GJR's weights on a squared gain, a squared loss and the last variance."""
    left = 1.0 - point[ALPHA]
    if volatility == GARCH:
        return point[ALPHA], point[ALPHA], left * point[BETA]
    return 2.0 * point[ALPHA], 2.0 * left * point[GAMMA], left * (1.0 - point[GAMMA]) * point[BETA]


@kernel
def _mean_forward(point: Floats, series: Floats, work: Floats) -> float:
    """Fill in the residuals. Returns the next period's mean."""
    ar1, ar2, ma1, ma2 = arma(point)
    mu = point[MU]
    gap1 = gap2 = shock1 = shock2 = 0.0
    for t in range(len(series)):
        gap = series[t] - mu
        shock = gap - ar1 * gap1 - ar2 * gap2 - ma2 * shock2 - ma1 * shock1
        work[RESIDUAL, t] = shock
        gap1, gap2, shock1, shock2 = gap, gap1, shock, shock1
    return mu + ar1 * gap1 + ar2 * gap2 + ma1 * shock1 + ma2 * shock2


@kernel
def _mean_backward(point: Floats, series: Floats, work: Floats, gradient: Floats) -> None:
    """Turn derivatives by each residual, in the `SCORE` row, into those by the mean's terms."""
    ar1, ar2, ma1, ma2 = arma(point)
    mu = point[MU]
    next1 = next2 = by_mu = by_ar1 = by_ar2 = by_ma1 = by_ma2 = 0.0
    for t in range(len(series) - 1, -1, -1):
        gap, shock = series[t] - mu, work[RESIDUAL, t]
        by_shock = work[SCORE, t] - ma2 * next2 - ma1 * next1
        by_mu += ar1 * next1 + ar2 * next2 - by_shock
        by_ar1 -= next1 * gap
        by_ar2 -= next2 * gap
        by_ma1 -= next1 * shock
        by_ma2 -= next2 * shock
        next1, next2 = by_shock, next1
    gradient[MU] = by_mu
    gradient[AR1], gradient[AR2] = by_ar1 * (1.0 - point[AR2]), by_ar2 - by_ar1 * point[AR1]
    gradient[MA1], gradient[MA2] = by_ma1 * (1.0 + point[MA2]), by_ma2 + by_ma1 * point[MA1]


@kernel
def _square_forward(point: Floats, volatility: int, work: Floats) -> tuple[float, float]:
    """Standardise by GARCH or GJR. Returns the sum of log variances, and the next variance."""
    on_gain, on_loss, beta = weights(point, volatility)
    omega = point[OMEGA]
    variance = omega + 0.5 * (on_gain + on_loss) + beta
    logs, product = 0.0, 1.0
    for t in range(work.shape[1]):
        shock, precision = work[RESIDUAL, t], 1.0 / math.sqrt(variance)
        work[PRECISION, t], work[STANDARDISED, t] = precision, shock * precision
        product *= variance
        if product > PRODUCT_LIMIT or product < 1.0 / PRODUCT_LIMIT:
            logs, product = logs + math.log(product), 1.0
        variance = omega + (on_loss if shock < 0.0 else on_gain) * shock * shock + beta * variance
    return logs + math.log(product), variance


@kernel
def _square_backward(point: Floats, volatility: int, work: Floats, gradient: Floats) -> None:
    """Fill in the variance's derivatives, and turn `SCORE` into derivatives by each residual."""
    on_gain, on_loss, beta = weights(point, volatility)
    by_variance = by_omega = by_gain = by_loss = by_beta = 0.0
    for t in range(work.shape[1] - 1, -1, -1):
        shock, precision, score = work[RESIDUAL, t], work[PRECISION, t], work[SCORE, t]
        gain, loss = max(shock, 0.0), min(shock, 0.0)
        by_gain += by_variance * gain * gain
        by_loss += by_variance * loss * loss
        by_beta += by_variance / (precision * precision)
        work[SCORE, t] = score * precision + 2.0 * by_variance * (on_gain * gain + on_loss * loss)
        own = 0.5 * precision * precision * (1.0 - score * work[STANDARDISED, t])
        by_variance = own + beta * by_variance
        by_omega += by_variance
    by_gain += 0.5 * by_variance
    by_loss += 0.5 * by_variance
    by_beta += by_variance

    left = 1.0 - point[ALPHA]
    gradient[OMEGA] = by_omega
    if volatility == GARCH:
        gradient[ALPHA] = by_gain + by_loss - by_beta * point[BETA]
        gradient[BETA] = by_beta * left
    else:
        by_left = 2.0 * by_loss * point[GAMMA] + by_beta * (1.0 - point[GAMMA]) * point[BETA]
        gradient[ALPHA] = 2.0 * by_gain - by_left
        gradient[GAMMA] = left * (2.0 * by_loss - by_beta * point[BETA])
        gradient[BETA] = by_beta * left * (1.0 - point[GAMMA])


@kernel
def _log_forward(point: Floats, work: Floats) -> tuple[float, float]:
    """As `_square_forward`, for EGARCH."""
    alpha, gamma, beta = point[ALPHA], point[GAMMA], point[BETA]
    base = point[OMEGA] - alpha * MEAN_ABSOLUTE
    level, logs = point[OMEGA], 0.0
    for t in range(work.shape[1]):
        shock, precision = work[RESIDUAL, t], math.exp(-0.5 * level)
        work[PRECISION, t], work[STANDARDISED, t] = precision, shock * precision
        work[LOG_VARIANCE, t] = level
        logs += level
        level = base + beta * level + (alpha * abs(shock) + gamma * shock) * precision
    return logs, math.exp(level)


@kernel
def _log_backward(point: Floats, work: Floats, gradient: Floats) -> None:
    """As `_square_backward`, for EGARCH."""
    alpha, gamma, beta = point[ALPHA], point[GAMMA], point[BETA]
    by_level = by_omega = by_alpha = by_gamma = by_beta = 0.0
    for t in range(work.shape[1] - 1, -1, -1):
        z, score = work[STANDARDISED, t], work[SCORE, t]
        by_alpha += by_level * (abs(z) - MEAN_ABSOLUTE)
        by_gamma += by_level * z
        by_beta += by_level * work[LOG_VARIANCE, t]
        response = alpha * math.copysign(1.0, z) + gamma
        work[SCORE, t] = (score + by_level * response) * work[PRECISION, t]
        by_level = 0.5 * (1.0 - z * score) + (beta - 0.5 * z * response) * by_level
        by_omega += by_level
    gradient[OMEGA], gradient[ALPHA] = by_omega, by_alpha
    gradient[GAMMA], gradient[BETA] = by_gamma, by_beta


@kernel
def evaluate(
    point: Floats, series: Floats, volatility: int, errors: int, work: Floats, gradient: Floats
) -> tuple[float, float, float]:
    """Minus the log-likelihood, and the next period's mean and variance.

    Fills `gradient` (coordinates,) and `work` (rows, periods).
    """
    mean = _mean_forward(point, series, work)
    if volatility == EGARCH:
        logs, variance = _log_forward(point, work)
    else:
        logs, variance = _square_forward(point, volatility, work)

    z, score = work[STANDARDISED], work[SCORE]
    if errors == NORMAL:
        cost = normal(z, score)
    elif errors == STUDENT:
        cost, gradient[TAIL] = student(z, score, point[TAIL])
    else:
        cost, gradient[SKEW], gradient[PEAK], gradient[TAIL] = skewed(
            z, score, point[SKEW], point[PEAK], point[TAIL]
        )

    if volatility == EGARCH:
        _log_backward(point, work, gradient)
    else:
        _square_backward(point, volatility, work, gradient)
    _mean_backward(point, series, work, gradient)
    return cost + 0.5 * logs, mean, variance
