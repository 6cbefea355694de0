"""Rolling MA(2) fits against statsmodels, and the memory of a run over all the real funds."""

import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from allocator.arrays import Floats
from allocator.risk.history import History
from allocator.risk.smoothing.model import fit_smoothing
from benchmarks.harness import REAL_DATA, Ratio, in_fresh_process

WINDOW = 36
SAMPLED = 400

WHOLE_RUN = f"""
import numpy as np, pandas as pd
from allocator.risk.history import History
from allocator.risk.names import resolve
from allocator.risk.scoring import score_rows

history = History.of(pd.read_csv({str(REAL_DATA / "funds.csv")!r}, index_col=0, parse_dates=True))
rows = np.flatnonzero((history.dates >= "2002-12") & (history.dates < "2020-12"))
score_rows(history, dict(unsmoothed=resolve("unsmoothed_gaussian")), rows)
"""


def rolling_windows() -> list[Floats]:
    """Each month's eligible funds from 2003 to 2020, or simulated ones without the real data."""
    if not REAL_DATA.is_dir():
        true = np.random.default_rng(0).standard_t(5, (WINDOW + 102, 200)) / 50
        reported = 0.7 * true[2:] + 0.2 * true[1:-1] + 0.1 * true[:-2]
        return [reported[start : start + WINDOW] for start in range(100)]
    funds = pd.read_csv(REAL_DATA / "funds.csv", index_col=0, parse_dates=True)
    history = History.of(funds, window=WINDOW)
    rows = np.flatnonzero((history.dates >= "2002-12") & (history.dates < "2020-12"))
    return [history.past(row).values for row in rows]


def statsmodels_loglikelihood(series: Floats) -> float:
    """Fitted in units of the deviation, where its optimiser does best."""
    from statsmodels.tsa.arima.model import ARIMA

    with warnings.catch_warnings(action="ignore"):
        fit = ARIMA(series / series.std(), order=(0, 0, 2)).fit(cov_type="none")
    return fit.llf - len(series) * np.log(series.std())


def ratios() -> Iterator[Ratio]:
    windows = rolling_windows()
    everything = np.hstack(windows)
    fits = everything.shape[1]
    chosen = np.random.default_rng(0).choice(fits, SAMPLED, replace=False)
    fit_smoothing(windows[0], bounded=False)
    statsmodels_loglikelihood(everything[:, 0])

    # CPU time on one thread: idle BLAS threads would spin, and be charged to statsmodels.
    with threadpool_limits(1):
        start = time.process_time()
        ours = np.concatenate([fit_smoothing(one, bounded=False).loglikelihood for one in windows])
        middle = time.process_time()
        theirs = np.array([statsmodels_loglikelihood(series) for series in everything.T[chosen]])
        each, their_each = (middle - start) / fits, (time.process_time() - middle) / SAMPLED

    gain = ours[chosen] - theirs
    assert abs(np.median(gain)) < 1e-4, "the two sides do not fit the same model"
    yield Ratio(
        "Rolling MA(2): likelihood within 0.01 of statsmodels",
        100 * float(np.mean(gain > -0.01)),
        f"higher in {np.mean(gain > 0.01):.1%} of {SAMPLED} windows",
        unit="%",
    )
    yield Ratio(
        "Rolling MA(2): speed per fit over statsmodels",
        their_each / each,
        f"{1e6 * each:.0f} µs against {1e3 * their_each:.1f} ms, {fits:,} fits",
    )
    if not REAL_DATA.is_dir():
        print("The whole run of unsmoothed_gaussian is skipped: it needs the real funds.")
        return
    elapsed, peak = in_fresh_process(WHOLE_RUN)
    yield Ratio(
        "unsmoothed_gaussian on all funds, 2003-2020: peak memory",
        peak,
        f"{elapsed:.1f} s from a cold start",
        unit="GiB",
    )


if __name__ == "__main__":
    print(*ratios(), sep="\n")
