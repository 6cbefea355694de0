"""Returns against a benchmark, over the months that both have.

Alpha and beta come from a regression of returns over cash. Alpha is 12 times the monthly intercept,
and tracking error is √12 times the monthly standard deviation of the difference in returns. A
return that covers k months is set against the benchmark compounded over those months, and is taken
to have k times the monthly mean and variance.
"""

import numpy as np
import pandas as pd

from allocator.arrays import Floats, Ints
from allocator.data.spans import COVERED, covered, monthly_moments, over_spans, spans, spread

COLUMNS = [
    "months",
    "alpha",
    "alpha_error",
    "beta",
    "beta_error",
    "correlation",
    "active_return",
    "tracking_error",
    "information_ratio",
    "up_capture",
    "down_capture",
]
FEWEST = 4
"""With fewer returns in common, there are no statistics."""
_NOISE = 1e-12


def relative(
    returns: pd.DataFrame, benchmark: pd.Series, risk_free: pd.Series | None = None
) -> pd.DataFrame:
    """A row of `COLUMNS` for each column of `returns`, which are on an unbroken monthly calendar.

    The errors are Newey and West's standard errors. `active_return` is the mean difference a year,
    and the information ratio is that over the tracking error. A capture is the ratio of geometric
    mean returns in the periods when the benchmark rose, or fell.
    """
    index = benchmark.reindex(returns.index).to_numpy(float)
    cash = np.zeros(len(index)) if risk_free is None else risk_free.reindex(returns.index)
    rows = [
        _statistics(*_common_periods(own, index, np.asarray(cash, float)))
        for own in returns.to_numpy(float).T
    ]
    table = pd.DataFrame(rows, pd.Index(returns.columns, name="series"), COLUMNS, float)
    return table.astype({"months": "int64"})


def newey_west_lags(count: int) -> int:
    """The rule of Newey and West (1994)."""
    return int(4 * (count / 100) ** (2 / 9))


def _common_periods(
    own: Floats, index: Floats, cash: Floats
) -> tuple[Floats, Floats, Floats, Ints]:
    """The three returns between the month-ends on which both series have a NAV, and the months."""
    lengths = spans(np.where(covered(own) | covered(index), COVERED, 0.0))
    table = over_spans(np.column_stack([spread(own), spread(index), cash]), lengths)
    known = ~np.isnan(table).any(axis=1)
    return table[known, 0], table[known, 1], table[known, 2], lengths[known]


def _statistics(own: Floats, index: Floats, cash: Floats, months: Ints) -> dict[str, float]:
    if len(own) < FEWEST:
        return {"months": months.sum()}
    mean, deviation = map(float, monthly_moments(own - index, months))
    tracking_error = deviation * np.sqrt(12) if deviation > _NOISE else 0.0
    return {
        "months": months.sum(),
        **_regression(own - cash, index - cash, months),
        "active_return": 12 * mean,
        "tracking_error": tracking_error,
        "information_ratio": 12 * mean / tracking_error if tracking_error else np.nan,
        "up_capture": _capture(own, index, months, index > 0),
        "down_capture": _capture(own, index, months, index < 0),
    }


def _regression(own: Floats, index: Floats, months: Ints) -> dict[str, float]:
    """Nothing if the benchmark never moves against cash, since beta then has no meaning."""
    own_deviation, index_deviation = (monthly_moments(each, months)[1] for each in (own, index))
    if index_deviation < _NOISE:
        return {}
    scale = np.sqrt(months)
    design, response = np.column_stack([scale, index / scale]), own / scale
    inverse = np.linalg.pinv(design)
    alpha, beta = coefficients = inverse @ response
    alpha_error, beta_error = _newey_west_errors(inverse * (response - design @ coefficients))
    return {
        "alpha": 12 * alpha,
        "alpha_error": 12 * alpha_error,
        "beta": beta,
        "beta_error": beta_error,
        "correlation": beta * index_deviation / own_deviation if own_deviation > _NOISE else np.nan,
    }


def _newey_west_errors(influence: Floats) -> Floats:
    """From what each return adds to each coefficient's error: (coefficients, returns)."""
    coefficients, count = influence.shape
    lags, variance = newey_west_lags(count), (influence**2).sum(axis=1)
    for lag in range(1, lags + 1):
        products = influence[:, lag:] * influence[:, :-lag]
        variance += 2 * (1 - lag / (lags + 1)) * products.sum(axis=1)
    return np.sqrt(variance.clip(min=0) * count / (count - coefficients))


def _capture(own: Floats, index: Floats, months: Ints, chosen: np.ndarray) -> float:
    if not chosen.any():
        return np.nan
    growth = np.prod(1 + np.array([own, index])[:, chosen], axis=1).clip(min=0)
    mine, theirs = growth ** (1 / months[chosen].sum()) - 1
    return float(mine / theirs) if theirs else np.nan
