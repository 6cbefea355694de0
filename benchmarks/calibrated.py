"""The calibrated VaR against StressVaR, which is one of its terms."""

import time
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from allocator.risk.history import History
from allocator.risk.names import resolve
from allocator.risk.scoring import score_rows
from benchmarks.harness import Ratio
from benchmarks.paper_size import FUNDS, MONTHS, WINDOW, paper_sized


def cpu_seconds(history: History, name: str) -> float:
    start = time.process_time()
    with threadpool_limits(1):
        score_rows(history, {name: resolve(name)}, range(WINDOW - 1, WINDOW - 1 + MONTHS))
    return time.process_time() - start


def ratios() -> Iterator[Ratio]:
    funds, factors = paper_sized()
    ages = np.arange(len(funds))[:, None] - np.random.default_rng(0).integers(-60, 60, FUNDS)
    histories = {
        "": History.of(funds, factors),
        ", with young funds": History.of(funds.where(ages >= 0), factors, min_window=12),
    }
    for label, history in histories.items():
        # The two take turns, since their difference is smaller than a machine's drift.
        runs = [[cpu_seconds(history, n) for n in ("calibrated", "stressvar")] for _ in range(3)]
        ours, theirs = np.min(runs, axis=0)
        detail = f"{ours:.2f} s against {theirs:.2f} s, on one core"
        yield Ratio(f"Calibrated VaR over StressVaR{label}", ours / theirs, detail)
