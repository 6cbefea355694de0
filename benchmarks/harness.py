"""What every benchmark shares.

A benchmark is a module here with a function `ratios()` that yields `Ratio`s. It first checks that
both sides give the same answer, then times them in the same run.
"""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
REAL_DATA = ROOT.parent / "shared" / "data"
"""The real funds cannot be redistributed. Benchmarks that need them say so and are skipped."""

GIB = 2**30


@dataclass(frozen=True)
class Ratio:
    name: str
    value: float
    detail: str = ""
    unit: str = "×"

    def __str__(self) -> str:
        return f"{self.name:<62}{self.value:>10,.2f} {self.unit:<4}{self.detail}"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least wall time of several runs, which leaves out compilation and most noise."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def own_peak() -> float:
    """This process's peak resident memory, in GiB."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, ru_maxrss starts from the peak of the parent process.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / GIB
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / GIB


def python(*arguments: str, folder: Path = ROOT, **variables: str) -> tuple[float, str]:
    """Run a new interpreter in `folder`. Returns its wall time and what it printed."""
    # An installed package has its bytecode, so let the checkout have it too.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": str(ROOT)}
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment | variables,
        capture_output=True,
        text=True,
    )
    elapsed = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(done.stderr)
    return elapsed, done.stdout


def in_fresh_process(code: str) -> tuple[float, float]:
    """Run Python code in a new interpreter. Returns its wall time and peak memory in GiB."""
    report = "import atexit, benchmarks.harness as h; atexit.register(lambda: print(h.own_peak()))"
    elapsed, printed = python("-c", f"{report}\n{code}")
    return elapsed, float(printed.split()[-1])
