"""Each command on a few dozen funds, page and files included, against importing pandas."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.harness import Ratio, python
from benchmarks.paper_size import paper_sized

FUNDS, MONTHS, REPEATS = 50, 180, 2
DATA = "--funds funds.csv --factors factors.csv --risk-free 0.02"
HELD = f"{DATA} --holdings holdings.csv"
COMMANDS = {
    "explain, 13 funds": "explain fund0 --funds few.csv --factors factors.csv --out explain",
    "inspect": "inspect funds.csv",
    "score": f"score {DATA}",
    "allocate": f"allocate {HELD}",
    "stress": f"stress {DATA} --out stress",
    "tear-sheet, 13 funds": "tear-sheet few.csv --out sheet",
    "validate": f"validate {DATA} --out validate",
    "run": f"run {DATA} --out run",
    "report": "report run",
    "sweep": f"sweep rebalancing {DATA} --out sweep",
    "review": f"review {HELD} --out review",
}


def write_inputs(folder: Path) -> None:
    funds, factors = paper_sized(FUNDS, months=MONTHS)
    funds.to_csv(folder / "funds.csv")
    funds.iloc[:, :13].to_csv(folder / "few.csv")
    factors.to_csv(folder / "factors.csv")
    holdings = pd.DataFrame({"fund": funds.columns[:15], "value": 1_000_000})
    holdings.to_csv(folder / "holdings.csv", index=False)


def command_seconds(line: str, folder: Path) -> float:
    """Nothing is left over from an earlier run, such as a sweep's cache, but compiled kernels."""
    with tempfile.TemporaryDirectory() as home:
        return python("-m", "allocator", *line.split(), folder=folder, ALLOCATOR_HOME=home)[0]


def ratios() -> Iterator[Ratio]:
    floor = min(python("-c", "import pandas")[0] for _ in range(2 * REPEATS))
    with tempfile.TemporaryDirectory() as scratch:
        write_inputs(folder := Path(scratch))
        for name, line in COMMANDS.items():
            ours = min(command_seconds(line, folder) for _ in range(REPEATS))
            detail = f"{ours:.2f} s against {floor:.2f} s"
            yield Ratio(f"{name}, over importing pandas", ours / floor, detail)
