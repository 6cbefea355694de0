"""The F-test's p-value inside compiled code, exactly and as a cheap lower bound.

With x = RSS₁/RSS₀, a half the residual degrees of freedom and b half the model's, the p-value is
the regularised incomplete beta function Iₓ(a, b). scipy's cannot be called from a cached kernel.
"""

import math

import numpy as np
from scipy.special import betaln

from allocator.arrays import Floats, kernel_part

A, B, LOG_SCALE, PEAK, RATE = range(5)
"""Where the constants of one test are in the last axis of `constants`."""

_CELLS = 1024
with np.errstate(divide="ignore"):
    _LOG = np.log(np.arange(_CELLS + 1) / _CELLS)
_LOG_REST = _LOG[::-1].copy()


def constants(edf: Floats, residual_freedom: Floats) -> Floats:
    """What `log_p` and `log_p_bound` need to know about each test, on a new last axis."""
    a, b = residual_freedom / 2, np.maximum(edf, 1e-12) / 2
    peak = np.minimum(a / (a + np.maximum(b, 0.5)), 1 - 1 / _CELLS)
    rate = np.minimum(1.0, (a + b) / (a + 1))
    return np.stack([a, b, -np.log(a) - betaln(a, b), peak, rate], axis=-1)


@kernel_part
def log_p_bound(x: float, a: float, b: float, log_scale: float, peak: float, rate: float) -> float:
    """A lower bound on ln Iₓ(a, b) from three table look-ups.

    Iₓ = xᵃ(1 − x)ᵇ / (a·B(a, b)) · Σₖ tₖ, where t₀ = 1 and no term is less than `rate`·x times
    the one before, so a geometric series bounds the sum. Iₓ rises with x, so x may be rounded down
    to the table, and to the `peak` beyond which the bound loosens.
    """
    cell = np.uint32((x if 0 <= x < peak else peak) * _CELLS)  # Unsigned, it indexes faster.
    series = -_LOG_REST[np.uint32(cell * rate)]
    return log_scale + a * _LOG[cell] + b * _LOG_REST[cell] + series - 1e-9


@kernel_part
def log_p(x: float, a: float, b: float, log_scale: float) -> float:
    """ln Iₓ(a, b)."""
    if x >= 1.0:
        return 0.0
    front = log_scale + a * math.log(x) + b * math.log1p(-x)
    mirrored = x >= (a + 1) / (a + b + 2)  # Iₓ(a, b) = 1 − I₁₋ₓ(b, a) then converges faster.
    if mirrored:
        x, a, b = 1 - x, b, a
    # The continued fraction 1 + d₁/(1 + d₂/(1 + …)) of DLMF 8.17.22, by Lentz's method.
    value, upper, lower = 1.0, 1.0, 0.0
    for step in range(1, 1000):
        m = step // 2
        numerator = -(a + m) * (a + b + m) if step % 2 else m * (b - m)
        term = numerator * x / ((a + step - 1) * (a + step))
        lower = 1.0 / (1.0 + term * lower)
        upper = 1.0 + term / upper
        value *= upper * lower
        if abs(upper * lower - 1.0) < 1e-15:
            break
    return math.log1p(-math.exp(front) * b / a / value) if mirrored else front - math.log(value)
