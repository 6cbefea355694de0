"""The bounds of each model's coordinates, the points that searches start from, and their names."""

import numpy as np

from allocator.arrays import Floats
from allocator.risk.garch import likelihood as at
from allocator.risk.garch.optimiser import Space

MAX_ROOT = 0.98
"""The largest partial autocorrelation of the AR or the MA part."""
MAX_SKEW = 0.9
MIN_K, MAX_K = 1.0, 10.0
MIN_DOF, MAX_DOF = 2.05, 500.0

_MU_BOUNDS = (-10.0, 10.0)
_VARIANCE_BOUNDS = {
    at.GARCH: {at.OMEGA: (1e-8, 10.0), at.ALPHA: (0.0, 1.0), at.BETA: (0.0, 1.0)},
    at.GJR: {
        at.OMEGA: (1e-8, 10.0),
        at.ALPHA: (0.0, 0.5),
        at.GAMMA: (0.0, 1.0),
        at.BETA: (0.0, 1.0),
    },
    # With a negative alpha a shock lowers the variance, which enlarges the next standardised
    # shock, and so on: the likelihood turns into a field of spikes that forecast nothing.
    at.EGARCH: {
        at.OMEGA: (-10.0, 10.0),
        at.ALPHA: (0.0, 5.0),
        at.GAMMA: (-5.0, 5.0),
        at.BETA: (0.0, 1.0),
    },
}
_TAIL_BOUNDS = {at.TAIL: (1 / MAX_DOF, 1 / MIN_DOF)}
SHAPE_BOUNDS: dict[int, dict[int, tuple[float, float]]] = {
    at.NORMAL: {},
    at.STUDENT: _TAIL_BOUNDS,
    at.SGT: {at.SKEW: (-MAX_SKEW, MAX_SKEW), at.PEAK: (1 / MAX_K, 1 / MIN_K), **_TAIL_BOUNDS},
}

# Omega, alpha, gamma and beta coordinates. Short windows have several local optima.
_VARIANCE_STARTS = {
    at.GARCH: [
        (0.1, 0.1, 0.0, 0.89),
        (0.01, 0.0, 0.0, 0.99),
        (0.6, 0.3, 0.0, 0.1),
        (0.1, 0.6, 0.0, 0.9),
    ],
    at.GJR: [
        (0.1, 0.05, 0.05, 0.89),
        (0.01, 0.0, 0.0, 0.99),
        (0.6, 0.15, 0.15, 0.1),
        (0.1, 0.3, 0.0, 0.9),
        (0.1, 0.0, 0.4, 0.9),
    ],
    at.EGARCH: [
        (0.0, 0.1, 0.0, 0.9),
        (0.0, 0.3, 0.0, 0.1),
        (0.0, 0.8, 0.0, 0.6),
        (0.0, 0.0, 0.2, 0.9),
        (0.0, 0.0, -0.2, 0.9),
        (0.0, 0.0, 0.0, 1.0),
    ],
}


def bounded(volatility: int, errors: int, bounds: dict[int, tuple[float, float]]) -> Space:
    """The space in which only the coordinates in `bounds` move."""
    lower, upper = np.array(list(zip(*bounds.values(), strict=True)))
    return Space(volatility, errors, np.array(list(bounds)), lower, upper)


def model_space(volatility: int, errors: int, ar: int, ma: int) -> Space:
    lags = [at.AR1, at.AR2][:ar] + [at.MA1, at.MA2][:ma]
    mean = {at.MU: _MU_BOUNDS, **dict.fromkeys(lags, (-MAX_ROOT, MAX_ROOT))}
    return bounded(volatility, errors, mean | _VARIANCE_BOUNDS[volatility] | SHAPE_BOUNDS[errors])


def constant_space(errors: int) -> Space:
    """A constant mean and variance, if the search starts with alpha and beta at zero."""
    level = {at.MU: _MU_BOUNDS, at.OMEGA: _VARIANCE_BOUNDS[at.GARCH][at.OMEGA]}
    return bounded(at.GARCH, errors, level | SHAPE_BOUNDS[errors])


def starting_points(volatility: int) -> Floats:
    """(starts, coordinates), with a constant mean and symmetric errors. The usual one is first."""
    points = np.zeros((len(_VARIANCE_STARTS[volatility]), at.COORDINATES))
    points[:, at.OMEGA : at.BETA + 1] = _VARIANCE_STARTS[volatility]
    points[:, at.PEAK], points[:, at.TAIL] = 1 / 2, 1 / 8
    return points


def shape_parameters(points: Floats, errors: int) -> dict[str, Floats]:
    """The errors' parameters by name, from `points`: (series, coordinates)."""
    if errors == at.NORMAL:
        return {}
    if errors == at.STUDENT:
        return {"dof": 1 / points[:, at.TAIL]}
    return {"lambda": points[:, at.SKEW], "k": 1 / points[:, at.PEAK], "n": 1 / points[:, at.TAIL]}


def parameters(points: Floats, volatility: int, centre: Floats, scale: Floats) -> dict[str, Floats]:
    """The mean's and variance's parameters by name, for returns of `centre + scale × series`."""
    mu, ar1, ar2, ma1, ma2, omega, alpha, gamma, beta = points.T[: at.SKEW]
    if volatility == at.EGARCH:
        omega = omega + 2 * (1 - beta) * np.log(scale)
    else:
        omega = omega * scale**2
        alpha, on_loss, beta = at.weights.py_func(points.T, volatility)  # type: ignore[attr-defined]
        gamma = on_loss - alpha
    ar1, ar2, ma1, ma2 = at.arma.py_func(points.T)  # type: ignore[attr-defined]
    mean = {"mu": centre + scale * mu, "ar1": ar1, "ar2": ar2, "ma1": ma1, "ma2": ma2}
    return mean | {"omega": omega, "alpha": alpha, "gamma": gamma, "beta": beta}
