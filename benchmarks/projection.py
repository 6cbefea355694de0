"""`allocator project` on 50 funds, against `allocator run` on the same files."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Ratio
from benchmarks.paper_size import FUNDS
from benchmarks.study import best_of, command

HOLDINGS = 50
CASES = {
    "10,000 five-year paths": "",
    "With fees and quarterly withdrawals": "--withdraw quarterly=1% "
    "--set terms.management_fee=1% --set terms.incentive_fee=10%",
}


def ratios() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        study = command(folder, FUNDS)
        held = {
            "fund": [f"fund{number}" for number in range(HOLDINGS)],
            "value": 2e6,
            "notice": np.resize(["30 days", "60 days", "90 days"], HOLDINGS),
            "redemption_frequency": np.resize([1, 3, 3, 12], HOLDINGS),
            "gate": np.resize([1, 0.25, 1, 1], HOLDINGS),
        }
        pd.DataFrame(held).to_csv(folder / "holdings.csv", index=False)
        arguments = ["project", "--risk-free", "0.02", "--out", str(folder / "projection")]
        for name in ("funds", "factors", "holdings"):
            arguments += [f"--{name}", str(folder / f"{name}.csv")]

        whole, _ = best_of(study, 3)
        for name, flags in CASES.items():
            code = f"from allocator.cli.app import main; main({arguments + flags.split()!r})"
            elapsed, peak = best_of(code, 3)
            yield Ratio(f"{name}, over a study", elapsed / whole, f"{elapsed:.2f} s")
            yield Ratio(f"{name}, peak memory", peak, unit="GiB")
