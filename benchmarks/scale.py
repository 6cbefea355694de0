"""The whole `allocator run` command, far beyond the paper's size."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Ratio
from benchmarks.paper_size import FUNDS
from benchmarks.study import best_of, command


def ratios() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        usual, _ = best_of(command(folder, FUNDS), 2)
        elapsed, peak = best_of(command(folder, 10 * FUNDS), 2)
        yield Ratio("Ten times the funds, in time", elapsed / usual, f"{elapsed:.1f} s")
        yield Ratio("Ten times the funds, peak memory", peak, unit="GiB")

        elapsed, peak = best_of(command(folder, FUNDS, "--investors", "1000000"), 1)
        yield Ratio("A million investors, peak memory", peak, f"{elapsed:.0f} s", unit="GiB")
