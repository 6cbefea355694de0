"""Rolling GARCH fits over the real funds, against arch on a seeded sample of the same windows.

Both sides start from the sample variance. arch gets each window at unit variance, where its
optimiser does best. Times are CPU times, and ours include the checks and forecasts.
"""

import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from allocator.arrays import Floats
from allocator.risk.garch.model import VOLATILITIES, Garch, GarchFit, select_orders
from allocator.risk.history import History
from benchmarks.harness import REAL_DATA, Ratio, in_fresh_process

FUNDS = REAL_DATA / "funds.csv"
SAMPLE = 500
MODELS = [Garch(name, errors=errors) for name in VOLATILITIES for errors in ("normal", "student")]


def windows() -> list[Floats]:
    """The eligible funds' last 36 returns, before each month from 2003 to 2020."""
    history = History.of(pd.read_csv(FUNDS, index_col=0, parse_dates=True))
    rows = np.flatnonzero((history.dates >= "2002-12") & (history.dates < "2020-12"))
    return [history.returns[row - 35 : row + 1, history.eligible(row)] for row in rows]


def roll(fit: Callable[[Floats], GarchFit], dates: list[Floats]) -> tuple[float, Floats, float]:
    """Fit date by date. Returns the seconds per fit, the log-likelihoods and the share failed."""
    fit(dates[0])
    start = time.process_time()
    results = [(found.loglikelihood, found.failed) for found in map(fit, dates)]
    elapsed = time.process_time() - start
    loglikelihood, failed = np.hstack(results)
    return elapsed / len(failed), loglikelihood, failed.mean()


def with_arch(model: Garch, returns: Floats, *, same_bounds: bool = True) -> tuple[float, Floats]:
    """The seconds per fit and the log-likelihoods of arch, whether or not it converged."""
    from arch import univariate

    class BoundedEgarch(univariate.EGARCH):
        def bounds(self, resids: Floats) -> list[tuple[float, float]]:
            omega, _, _, beta = super().bounds(resids)
            return [omega, (0.0, 5.0), (-5.0, 5.0), beta]

    def fit(column: Floats) -> float:
        egarch = BoundedEgarch if same_bounds else univariate.EGARCH
        process = egarch if model.volatility == "egarch" else univariate.GARCH
        theirs = univariate.ConstantMean(
            column / column.std(),
            volatility=process(1, int(model.volatility != "garch"), 1),
            distribution=univariate.Normal()
            if model.errors == "normal"
            else univariate.StudentsT(),
            rescale=False,
        ).fit(disp="off", backcast=1.0, show_warning=False)
        return theirs.loglikelihood - len(column) * np.log(column.std())

    with warnings.catch_warnings(action="ignore"):
        fit(returns[:, 0])
        start = time.process_time()
        loglikelihood = np.array([fit(column) for column in returns.T])
    return (time.process_time() - start) / returns.shape[1], loglikelihood


def as_likely(name: str, gain: Floats) -> Ratio:
    detail = f"better by 0.01 in {np.mean(gain > 0.01):.0%} of {len(gain)}"
    return Ratio(name, 100 * np.mean(gain > -0.01), detail, unit="%")


def ratios() -> Iterator[Ratio]:
    if not FUNDS.exists():
        print(f"garch: skipped, as it needs {FUNDS}")
        return
    dates = windows()
    everything = np.hstack(dates)
    sample = np.random.default_rng(0).choice(everything.shape[1], SAMPLE, replace=False)

    for model in MODELS:
        name = f"{model.volatility}, {model.errors} errors"
        ours, loglikelihood, failed = roll(model.fit, dates)
        theirs, reference = with_arch(model, everything[:, sample])
        yield as_likely(f"{name}: as likely as arch", loglikelihood[sample] - reference)
        if model == Garch("egarch"):
            _, reference = with_arch(model, everything[:, sample], same_bounds=False)
            gain = loglikelihood[sample] - reference
            yield as_likely(f"{name}: as arch with alpha free to be < 0", gain)
        detail = (
            f"{ours * 1e6:.0f} µs against {theirs * 1e3:.0f} ms; "
            f"{failed:.1%} of {len(loglikelihood):,} failed"
        )
        yield Ratio(f"{name}: faster than arch", theirs / ours, detail)

    plain, _, _ = roll(Garch().fit, dates[::12])
    chosen, _, _ = roll(select_orders, dates[::12])
    detail = f"{chosen * 1e6:.0f} µs a window"
    yield Ratio("garch: nine ARMA orders against a constant mean", chosen / plain, detail)

    code = "import benchmarks.garch as g; g.roll(g.Garch().fit, g.windows())"
    elapsed, peak = in_fresh_process(code)
    detail = f"{elapsed:.0f} s in a new process"
    yield Ratio("garch: peak memory over all windows", peak, detail, unit="GiB")


if __name__ == "__main__":
    for ratio in ratios():
        print(ratio, flush=True)
