"""Fit one conditional model to many series, and forecast each a period ahead."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from allocator.arrays import Bools, Floats, Ints
from allocator.errors import InputError, unknown
from allocator.risk.garch import checks, likelihood, space
from allocator.risk.garch.optimiser import Optimum
from allocator.risk.garch.orders import nested_optima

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
        best = nested_optima(sample.series, *_codes(self), self.ar, self.ma)[self.ar, self.ma]
        count = len(sample.series)
        return _describe(self, sample, best, np.full(count, self.ar), np.full(count, self.ma))


def select_orders(
    returns: Floats, volatility: str = "garch", errors: str = "normal", max_order: int = MAX_ORDER
) -> GarchFit:
    """For each series, the fit with the least AIC among ARMA orders up to `max_order`.

    Failed fits are passed over. So are those with an ARMA root at its limit, whose likelihood owes
    much to the start-up. A series with no fit left reports the failure of the constant mean.
    """
    model, sample = Garch(volatility, max_order, max_order, errors), _Sample.of(returns)
    optima = nested_optima(sample.series, *_codes(model), max_order, max_order)
    criteria = []
    for (ar, ma), best in optima.items():
        failed = np.any(list(_failures(model, sample, best, ar + ma).values()), axis=0)
        passed_over = failed | checks.root_at_limit(best.point)
        criteria.append(np.where(passed_over, np.inf, 2 * (ar + ma - best.loglikelihood)))
    choice = np.argmin(criteria, axis=0)
    rows = np.arange(len(choice))
    fields = zip(*optima.values(), strict=True)
    chosen = Optimum(*(np.stack(field)[choice, rows] for field in fields))
    return _describe(model, sample, chosen, *np.array(list(optima))[choice].T)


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


def _codes(model: Garch) -> tuple[int, int]:
    return VOLATILITIES[model.volatility], ERRORS[model.errors]


def _failures(model: Garch, sample: _Sample, best: Optimum, lags: Ints | int) -> dict[str, Bools]:
    volatility, errors = _codes(model)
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
    volatility, errors = _codes(model)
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
