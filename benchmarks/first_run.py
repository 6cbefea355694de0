"""The first demo after installing, which compiles kernels and lists fonts, against the second."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Ratio, python


def first_and_second() -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        caches = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "ALLOCATOR_HOME")
        empty = {name: str(folder / name) for name in caches}
        first, second = (
            python("-m", "allocator", "run", "--out", "demo", folder=folder, **empty)[0]
            for _ in range(2)
        )
    return first, second


def ratios() -> Iterator[Ratio]:
    python("-m", "compileall", "-q", "allocator")  # As pip does.
    first, second = map(min, zip(*(first_and_second() for _ in range(3)), strict=True))
    detail = f"{first:.2f} s against {second:.2f} s"
    yield Ratio("The first demo, over the second", first / second, detail)
