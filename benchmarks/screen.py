"""Screening 2,000 candidates against holdings, over `score` on the same funds."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import allocator
from benchmarks.harness import Ratio, in_fresh_process, seconds
from benchmarks.paper_size import paper_sized

FUNDS, HELD = 2000, 15


def ratios() -> Iterator[Ratio]:
    funds, factors = paper_sized(FUNDS)
    held = pd.Series(1 / HELD, funds.columns[:HELD].rename("fund"), name="weight")
    screened = allocator.screen(funds, factors, holdings=held).funds
    scores = allocator.score(funds, factors)["stressvar"]
    assert (screened["stressvar"] - scores).abs().max(skipna=False) < 1e-9
    assert screened["crisis_loss_change"].notna().all()

    ours = seconds(lambda: allocator.screen(funds, factors, holdings=held))
    theirs = seconds(lambda: allocator.score(funds, factors))
    name = f"screen over score, {FUNDS:,} funds"
    yield Ratio(f"{name}, in Python", ours / theirs, f"{ours:.2f} s; {theirs:.2f} s")

    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        for key, table in {"funds": funds, "factors": factors, "held": held}.items():
            table.to_csv(folder / f"{key}.csv")
        data = ["--funds", f"{folder / 'funds.csv'}", "--factors", f"{folder / 'factors.csv'}"]
        data += ["--format", "csv"]

        def command(*words: str) -> float:
            code = f"from allocator.cli.app import main\nmain({[*words, *data]!r})"
            return min(in_fresh_process(code)[0] for _ in range(2))

        theirs, screen = command("score"), ["screen", "--holdings", f"{folder / 'held.csv'}"]
        for label, more in {
            "as commands": [],
            "with its page": ["--out", f"{folder / 'out'}"],
        }.items():
            ours = command(*screen, *more)
            yield Ratio(f"{name}, {label}", ours / theirs, f"{ours:.2f} s; {theirs:.2f} s")
