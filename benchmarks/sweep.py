"""A sweep of 200 rule settings on the real funds, from an empty cache, against a default study."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from unittest import mock

import numpy as np

import allocator
from allocator.jobs.sweep.result import Sweep
from benchmarks.harness import REAL_DATA, Ratio, seconds

INPUTS = {
    "funds": REAL_DATA / "funds.csv",
    "factors": REAL_DATA / "factors.csv",
    "risk_free": REAL_DATA / "risk_free.csv",
    "start": "2003-01",
    "end": "2020-12",
}
GRID = {
    "measure": ["stressvar", "gaussian"],
    "fraction": [0.05, 0.1, 0.25, 0.5, 0.75],
    "rebalance": [1, 2, 3, 6, 12],
    "max_leverage": [1, 1.5, 2, 3],
}


def sweep_in(home: str) -> Sweep:
    with mock.patch.dict(os.environ, ALLOCATOR_HOME=home):
        return allocator.sweep(grid=GRID, **INPUTS)


def cold_sweep() -> Sweep:
    with tempfile.TemporaryDirectory() as home:
        return sweep_in(home)


def ratios() -> Iterator[Ratio]:
    if not REAL_DATA.is_dir():
        print("The sweep's benchmark needs the real funds, and is skipped.")
        return
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as home:
        warnings.simplefilter("ignore", allocator.AllocatorWarning)
        study, swept = allocator.run(**INPUTS), sweep_in(home)
        defaults = swept.table.query("fraction == 0.25 and rebalance == 3 and max_leverage == 3")
        assert len(swept.table) == 200
        assert len(defaults) == 2
        for cell, measure in defaults["measure"].items():
            np.testing.assert_array_equal(swept.returns[cell], study.returns[measure])
            np.testing.assert_array_equal(swept.markets[cell], study.returns["market"])

        one = seconds(lambda: allocator.run(**INPUTS), repeats=2)
        cold, warm = seconds(cold_sweep, repeats=2), seconds(lambda: sweep_in(home), repeats=2)
    detail = f"{cold:.1f} s against {one:.1f} s"
    yield Ratio("200-cell sweep, empty cache / default study", cold / one, detail)
    yield Ratio("200-cell sweep, full cache / default study", warm / one, f"{warm:.1f} s")


if __name__ == "__main__":
    for ratio in ratios():
        print(ratio)
