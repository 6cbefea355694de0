"""The whole `allocator run` command, from the interpreter's start to the last file written."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Ratio, in_fresh_process
from benchmarks.paper_size import FUNDS, paper_sized
from benchmarks.stressvar import floor

_WITHOUT_REPORT = """
import pathlib, tempfile, allocator
from allocator.study.storage import write_results
results = allocator.run({funds!r}, {factors!r}, risk_free=0.02)
with tempfile.TemporaryDirectory() as folder:
    write_results(results, pathlib.Path(folder))
"""


def best_of(code: str, repeats: int) -> tuple[float, float]:
    return min(in_fresh_process(code) for _ in range(repeats))


def command(folder: Path, funds: int, *flags: str) -> str:
    """Write the input files, and give the code that runs the command on them."""
    arguments = ["run", "--risk-free", "0.02", "--out", str(folder / "out"), *flags]
    for name, table in zip(("funds", "factors"), paper_sized(funds), strict=True):
        table.to_csv(folder / f"{name}.csv")
        arguments += [f"--{name}", str(folder / f"{name}.csv")]
    return f"from allocator.cli.app import main; main({arguments!r})"


def ratios() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        whole, peak = best_of(command(folder, FUNDS), 5)
        yield Ratio(
            "The whole command, over the floor", whole / floor(), f"{whole:.2f} s", at_most=20
        )
        yield Ratio("The whole command, peak memory", peak, at_most=1, unit="GiB")

        paths = {name: str(folder / f"{name}.csv") for name in ("funds", "factors")}
        report = whole - best_of(_WITHOUT_REPORT.format(**paths), 5)[0]
        yield Ratio(
            "The report's share of that time", report / whole, f"{report:.2f} s", at_most=1 / 3
        )
        size = (folder / "out/report.html").stat().st_size / 1e6
        yield Ratio("The report's size", size, at_most=5, unit="MB")

        elapsed, peak = best_of(command(folder, FUNDS, "--investors", "1000000"), 1)
        yield Ratio("A million investors, peak memory", peak, f"{elapsed:.0f} s", 2, unit="GiB")

        elapsed, peak = best_of(command(folder, 10 * FUNDS), 2)
        yield Ratio("Ten times the funds, in time", elapsed / whole, f"{elapsed:.1f} s", at_most=10)
        yield Ratio("Ten times the funds, peak memory", peak, at_most=2, unit="GiB")
