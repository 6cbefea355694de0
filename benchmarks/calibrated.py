"""The calibrated VaR against StressVaR, which is one of its terms."""

from collections.abc import Iterator

import numpy as np

from allocator.risk.history import History
from allocator.risk.names import resolve
from allocator.risk.scoring import score_rows
from benchmarks.harness import Ratio, seconds
from benchmarks.paper_size import FUNDS, MONTHS, WINDOW, paper_sized


def ratios() -> Iterator[Ratio]:
    funds, factors = paper_sized()
    rows = range(WINDOW - 1, WINDOW - 1 + MONTHS)
    ages = np.arange(len(funds))[:, None] - np.random.default_rng(0).integers(-60, 60, FUNDS)

    def time(name: str, min_window: int | None = None) -> float:
        table = funds if min_window is None else funds.where(ages >= 0)
        history = History.of(table, factors, min_window=min_window)
        return seconds(lambda: score_rows(history, {name: resolve(name)}, rows), 5)

    for label, min_window in (("", None), (", with young funds", 12)):
        ours, theirs = time("calibrated", min_window), time("stressvar", min_window)
        detail = f"{ours:.2f} s against {theirs:.2f} s"
        yield Ratio(f"Calibrated VaR over StressVaR{label}", ours / theirs, detail)
