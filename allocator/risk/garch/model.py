"""Fit one conditional model to many series, and forecast each a period ahead."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from allocator.arrays import Bools, Floats, Ints
from allocator.errors import InputError, unknown
from allocator.risk.garch import checks, likelihood, space
from allocator.risk.garch.optimiser import Optimum, maximise

VOLATILITIES = {"garch": likelihood.GARCH, "gjr": likelihood.GJR, "egarch": likelihood.EGARCH}
ERRORS = {"normal": likelihood.NORMAL, "student": likelihood.STUDENT, "sgt": likelihood.SGT}
MAX_ORDER = 2
PERIODS_PER_PARAMETER = 2


@dataclass(frozen=True, eq=False)
class GarchFit:
    """Fits of several series, in the units of their returns. Arrays are (series,) unless noted.

    Where a fit `failed`, its `mean`, `deviation`, `residuals` and `shape` are NaN, so that it
    cannot pass for a low risk. Its `parameters` and `loglikelihood` show where the search ended.
    """

    mean: Floats
    """The next period's expected return."""
    deviation: Floats
    """The next period's standard deviation."""
    residuals: Floats
    """(periods, series), each divided by its conditional deviation."""
    shape: Floats
    """(series, 0) for normal errors, (series, 1) of dof, or (series, 3) of lambda, k and n."""
    parameters: Mapping[str, Floats]
    """mu, ar1, ar2, ma1, ma2, omega, alpha, gamma, beta (0 if not in the model), and the shape."""
    ar: Ints
    ma: Ints
    loglikelihood: Floats
    failed: Bools
    flags: Mapping[str, Bools]
    """The one reason for each failure, and caveats on the other fits."""


@dataclass(frozen=True)
class Garch:
    """An ARMA(ar, ma) mean with a variance of order (1, 1), fitted by maximum likelihood."""

    volatility: str = "garch"
    ar: int = 0
    ma: int = 0
    errors: str = "normal"

    def __post_init__(self) -> None:
        if self.volatility not in VOLATILITIES:
            raise unknown("volatility model", str(self.volatility), VOLATILITIES)
        if self.errors not in ERRORS:
            raise unknown("error distribution", str(self.errors), ERRORS)
        for order in (self.ar, self.ma):
            if not isinstance(order, int | np.integer) or not 0 <= order <= MAX_ORDER:
                raise InputError(f"An ARMA order cannot be {order!r}. Use 0, 1 or 2.")

    def fit(self, returns: Floats) -> GarchFit:
        """Fit each column of `returns`: (periods, series). A bad series fails; it never raises."""
        sample = _Sample.of(returns)
        *_, (ar, ma, best) = _nested_optima(self, sample.series)
        count = len(sample.series)
        return _describe(self, sample, best, np.full(count, ar), np.full(count, ma))


def select_orders(
    returns: Floats, volatility: str = "garch", errors: str = "normal", max_order: int = MAX_ORDER
) -> GarchFit:
    """For each series, the fit with the least AIC among ARMA orders up to `max_order`.

    Failed fits are passed over. A series for which all fail reports that of the constant mean.
    """
    model, sample = Garch(volatility, max_order, max_order, errors), _Sample.of(returns)
    ars, mas, optima = zip(*_nested_optima(model, sample.series), strict=True)
    criteria = []
    for ar, ma, best in zip(ars, mas, optima, strict=True):
        failed = np.any(list(_failures(model, sample, best, ar + ma).values()), axis=0)
        criteria.append(np.where(failed, np.inf, 2 * (ar + ma - best.loglikelihood)))
    choice = np.argmin(criteria, axis=0)
    rows = np.arange(len(choice))
    chosen = Optimum(*(np.stack(field)[choice, rows] for field in zip(*optima, strict=True)))
    return _describe(model, sample, chosen, np.take(ars, choice), np.take(mas, choice))


@dataclass(frozen=True, eq=False)
class _Sample:
    """Returns with their units taken out. A series that cannot be fitted is all NaN."""

    series: Floats
    """(series, periods), with zero mean and unit variance."""
    centre: Floats
    scale: Floats

    @classmethod
    def of(cls, returns: Floats) -> "_Sample":
        values = np.asarray(returns, dtype=float)
        if values.ndim != 2 or not len(values):
            raise InputError(
                f"Returns of shape {values.shape} cannot be fitted. "
                "Pass a table with a row for each period and a column for each series."
            )
        values = np.ascontiguousarray(values.T)
        with np.errstate(all="ignore"):
            centre, scale = values.mean(axis=1), values.std(axis=1)
            varies = np.isfinite(scale) & (scale > 1e-10 * np.abs(centre))  # Not mere rounding.
        scale = np.where(varies, scale, np.nan)
        centre = np.where(varies, centre, np.nan)
        return cls((values - centre[:, None]) / scale[:, None], centre, scale)


def _nested_optima(model: Garch, series: Floats) -> Iterator[tuple[int, int, Optimum]]:
    """The orders and optimum of each mean nested in the model's, which comes last.

    Each search sets out from the best model with one lag fewer, and from the usual start.
    """
    volatility, errors = VOLATILITIES[model.volatility], ERRORS[model.errors]
    cold = space.starting_points(volatility)
    found: dict[tuple[int, int], Optimum] = {}
    for ar, ma in product(range(model.ar + 1), range(model.ma + 1)):
        starts = np.tile(cold, (len(series), 1, 1))
        if parents := [found[key] for key in ((ar - 1, ma), (ar, ma - 1)) if key in found]:
            first, last = parents[0], parents[-1]
            better = (first.loglikelihood >= last.loglikelihood)[:, None]
            starts = np.stack([np.where(better, first.point, last.point), starts[:, 0]], axis=1)
        found[ar, ma] = maximise(series, starts, space.model_space(volatility, errors, ar, ma))
        yield ar, ma, found[ar, ma]


def _failures(model: Garch, sample: _Sample, best: Optimum, lags: Ints | int) -> dict[str, Bools]:
    volatility, errors = VOLATILITIES[model.volatility], ERRORS[model.errors]
    size = len(space.model_space(volatility, errors, 0, 0).free) + lags
    unusable = np.isnan(sample.scale)
    short = ~unusable & (sample.series.shape[1] < PERIODS_PER_PARAMETER * size)
    with np.errstate(all="ignore"):
        reasons = checks.failures(best, sample.series, volatility, errors)
    return {
        "returns constant or incomplete": unusable,
        "too few returns for the model": short,
        **{reason: applies & ~unusable & ~short for reason, applies in reasons.items()},
    }


def _describe(model: Garch, sample: _Sample, best: Optimum, ar: Ints, ma: Ints) -> GarchFit:
    """Judge the optima, and put them back in the units of the returns."""
    volatility, errors = VOLATILITIES[model.volatility], ERRORS[model.errors]
    failures = _failures(model, sample, best, ar + ma)
    failed = np.any(list(failures.values()), axis=0)
    caveats = checks.caveats(best.point, volatility, errors)
    points = np.where(np.isnan(sample.scale)[:, None], np.nan, best.point)
    shape = space.shape_parameters(points, errors)
    shapes = np.reshape(list(shape.values()), (len(shape), len(failed))).T
    return GarchFit(
        mean=np.where(failed, np.nan, sample.centre + sample.scale * best.mean),
        deviation=np.where(failed, np.nan, sample.scale * np.sqrt(best.variance)),
        residuals=np.where(failed, np.nan, best.standardised.T),
        shape=np.where(failed[:, None], np.nan, shapes),
        parameters=space.parameters(points, volatility, sample.centre, sample.scale) | shape,
        ar=ar,
        ma=ma,
        loglikelihood=best.loglikelihood - sample.series.shape[1] * np.log(sample.scale),
        failed=failed,
        flags=failures | {caveat: applies & ~failed for caveat, applies in caveats.items()},
    )
