"""The recommended rule on real funds: `python -m benchmarks.recommended [choose | report]`.

`choose` sweeps a short list on a file that is cut at 2011. `report` runs the shipped scenario on
the later years, and on other funds.
"""

import sys
import warnings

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
HEDGE_FUNDS = {
    "funds": REAL_DATA / "funds.csv",
    "risk_free": REAL_DATA / "risk_free.csv",
    "start": "2012-01",
    "end": "2020-12",
}
INDIAN_FUNDS = {
    "funds": REAL_DATA / "india_funds.csv",
    "fund_info": REAL_DATA / "india_fund_info.csv",
    "risk_free": 0.065,
    "within_strategy": True,
}
FIGURES = ["annual_return", "annual_volatility", "sharpe", "max_drawdown"]


def choose() -> None:
    """The highest return with no exit loss wins, of those no more volatile than the universe."""
    result = allocator.sweep(
        allocator.read(REAL_DATA / "funds.csv").loc[:"2011"].dropna(axis=1, how="all"),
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
    volatility = result.markets.iloc[:, 0].std() * 12**0.5
    print(table[[*result.axes, "excess_return", *FIGURES, "rank"]].round(4).to_string())
    print(f"{result.verdict}\nThe universe's volatility is {volatility:.4f}. The choice:")
    print(table[table["annual_volatility"] <= volatility].iloc[0].to_string())


def report() -> None:
    # Beside the choice stands the variant with the highest return to 2011, whatever its risk.
    rules = {"recommended": {}, "momentum": {"select": "momentum", "buffer": 1.0}}
    for panel in (HEDGE_FUNDS, INDIAN_FUNDS):
        for exit_loss in (0.0, 0.3):
            results = allocator.run(
                scenario="recommended", strategies=rules, exit_loss=exit_loss, investors=0, **panel
            )
            months = results.returns.index
            print(f"\n{panel['funds'].name}, {months[0]:%Y-%m} to {months[-1]:%Y-%m}, {exit_loss=}")
            for table in (results.performance[FIGURES], results.differences, results.backfill):
                print(table.to_string(float_format="{:.5f}".format))


if __name__ == "__main__":
    warnings.simplefilter("ignore", AllocatorWarning)
    for part in sys.argv[1:] or ["choose", "report"]:
        {"choose": choose, "report": report}[part]()
