"""The whole `allocator run` command, from the interpreter's start to the last file written."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Ratio, in_fresh_process
from benchmarks.paper_size import FUNDS, paper_sized
from benchmarks.stressvar import floor

_TIMED_SAVE = """
import pathlib, time, allocator
folder = pathlib.Path({folder!r})
results = allocator.run(folder / "funds.csv", folder / "factors.csv", risk_free=0.02)
start = time.perf_counter()
allocator.save(results, folder / "out")
(folder / "seconds").write_text(str(time.perf_counter() - start))
"""


def report_share(folder: Path) -> tuple[float, float]:
    """Saving's share of one process's life, and its time: importing matplotlib, drawing the page,
    and writing the workbook and the CSV files."""
    whole, _ = in_fresh_process(_TIMED_SAVE.format(folder=str(folder)))
    saving = float((folder / "seconds").read_text())
    return saving / whole, saving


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
        yield Ratio("The whole command, over the floor", whole / floor(), f"{whole:.2f} s")
        yield Ratio("The whole command, peak memory", peak, unit="GiB")

        share, saving = sorted(report_share(folder) for _ in range(3))[1]
        yield Ratio("The report's share of a study's time", share, f"{saving:.2f} s")
        size = (folder / "out/report.html").stat().st_size / 1e6
        yield Ratio("The report's size", size, unit="MB")
