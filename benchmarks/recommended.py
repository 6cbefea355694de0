"""The recommended rule on real funds: `python -m benchmarks.recommended [choose | report]`.

`choose` sweeps a short list on a file that is cut at 2011. `report` runs the shipped scenario on
the later years, and on other funds.
"""

import sys
import warnings

import pandas as pd

import allocator
from allocator.errors import AllocatorWarning
from benchmarks.harness import REAL_DATA

SELECTIONS = ["sharpe", "momentum", "sharpe + momentum", "sharpe + survival"]
PORTFOLIOS = {
    "equal": {"weigh": "equal", "lever": "none"},
    "inverse_risk": {"weigh": "inverse_risk", "lever": "risk_matching"},
    "hierarchical": {"weigh": "hierarchical_risk_parity", "lever": "risk_matching"},
}
BUFFERS = [0.0, 1.0]


def choose() -> None:
    """The winner has the highest return with no exit loss, of those with the universe's Sharpe."""
    funds = allocator.read(REAL_DATA / "funds.csv").loc[:"2011"].dropna(axis=1, how="all")
    result = allocator.sweep(
        funds,
        scenario="realistic",
        grid={"select": SELECTIONS, "buffer": BUFFERS},
        strategies=PORTFOLIOS,
        measures=["gaussian"],
        fraction=0.1,
        risk_free=REAL_DATA / "risk_free.csv",
        start="2003-01",
        exit_loss=0,
    )
    table = result.table.sort_values("excess_return", ascending=False)
    figures = ["excess_return", "annual_volatility", "sharpe", "max_drawdown", "turnover"]
    print(table[[*result.axes, *figures, "mean_leverage"]].round(4).to_string(), result.verdict, sep="\n")
    print(table.query("sharpe >= market_sharpe").iloc[0].to_string())


if __name__ == "__main__":
    choose()
