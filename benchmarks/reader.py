"""Reading 10,000 funds × 360 months of CSV, against `pandas.read_csv`, which checks nothing."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from allocator.data.reader import read
from benchmarks.harness import Ratio, in_fresh_process, seconds

FUNDS, MONTHS = 10_000, 360


def ratios() -> Iterator[Ratio]:
    returns = pd.DataFrame(
        np.random.default_rng(0).normal(0.005, 0.03, (MONTHS, FUNDS)),
        index=pd.date_range("1991-01", periods=MONTHS, freq="ME", name="date"),
    ).add_prefix("Fund ")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "funds.csv"
        for label, table in {"4 decimals": returns.round(4), "full precision": returns}.items():
            table.to_csv(path)
            peer = partial(pd.read_csv, path, index_col=0, parse_dates=True)
            np.testing.assert_array_equal(read(path), table)
            np.testing.assert_allclose(peer(), table, rtol=0, atol=1e-15)
            ours, theirs = seconds(partial(read, path)), seconds(peer)
            yield Ratio(
                f"Read clean CSV, {label} / pandas.read_csv",
                ours / theirs,
                f"{ours:.2f} s against {theirs:.2f} s",
            )
        _, ours = in_fresh_process(f"from allocator.data.reader import read; read({str(path)!r})")
        _, theirs = in_fresh_process(f"import pandas; pandas.read_csv({str(path)!r})")
        detail = f"{ours:.2f} GiB against {theirs:.2f} GiB"
        yield Ratio("Peak memory of that read / pandas.read_csv", ours / theirs, detail)


if __name__ == "__main__":
    for ratio in ratios():
        print(ratio)
