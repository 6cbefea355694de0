"""StressVaR against the matrix-product floor and a statsmodels loop."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from allocator.parallel.workers import Cores
from allocator.risk.history import History
from allocator.risk.polymodel.basis import basis
from allocator.risk.polymodel.stressvar import StressVaR
from allocator.study.scoring import score_history
from benchmarks.harness import Ratio, seconds
from benchmarks.paper_size import FACTORS, FUNDS, MONTHS, WINDOW, paper_sized


@cache
def floor() -> float:
    """All factors' weighted basis columns times all funds' returns and lags, once per date.

    It runs on all cores and writes into memory that is already there, which makes it hard to beat.
    """
    random = np.random.default_rng(0)
    left, right = random.random((27 * FACTORS, WINDOW - 1)), random.random((WINDOW - 1, 2 * FUNDS))
    product = left @ right
    return seconds(lambda: [np.matmul(left, right, out=product) for _ in range(MONTHS)], 5)


def statsmodels_p(fund: np.ndarray, factor: np.ndarray) -> float:
    """The plain F-test of one pair with no penalty: a third of the tests that StressVaR makes."""
    from statsmodels.api import OLS

    low, high = np.quantile(factor, [0.16, 0.84])
    terms = basis((2 * factor[-WINDOW:] - low - high) / (high - low), 3)

    def fit(*columns: np.ndarray) -> OLS:
        return OLS(fund[1:], np.column_stack([np.ones(WINDOW - 1), *columns])).fit()

    own = [fund[:-1]] if fit(fund[:-1]).aic < fit().aic else []
    full = min(fit(*own, terms[1:]), fit(*own, terms[1:], terms[:-1]), key=lambda one: one.aic)
    return full.compare_f_test(fit(*own))[1]


def ratios() -> Iterator[Ratio]:
    history = History.of(*paper_sized())
    rows = range(WINDOW - 1, WINDOW - 1 + MONTHS)
    past = history.past(rows[-1], np.arange(5))
    np.testing.assert_allclose(StressVaR()(past).risk, StressVaR().profiles(past).stressvar)

    def loop() -> list[list[float]]:
        return [[statsmodels_p(y, x) for x in past.factor_values.T] for y in past.values.T]

    np.testing.assert_allclose(loop(), StressVaR(penalty=0).profiles(past).tests[..., 0], rtol=1e-7)
    looped = seconds(loop, 1) * FUNDS / 5 * MONTHS

    ours = seconds(lambda: score_history(history, {"stressvar": StressVaR()}, rows, Cores()), 5)
    detail = f"{ours:.2f} s; floor {floor():.2f} s"
    yield Ratio("StressVaR at the paper's size, over the floor", ours / floor(), detail)
    detail = f"{looped / 3600:.1f} h, scaled up from {5 * FACTORS} pairs, for one test of three"
    yield Ratio("statsmodels loop, over StressVaR", looped / ours, detail)
